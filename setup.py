"""What pyproject.toml cannot say: the C core, and `adapters/` installed as a subpackage."""

from setuptools import find_packages, setup

ADAPTERS = [f"dosearch_bridge.{name}" for name in find_packages(include=["adapters", "adapters.*"])]

setup(
    packages=[*find_packages(include=["dosearch_bridge", "dosearch_bridge.*"]), *ADAPTERS],
    package_dir={"dosearch_bridge": "dosearch_bridge", "dosearch_bridge.adapters": "adapters"},
    cffi_modules=["csrc/build_ffi.py:ffi"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
