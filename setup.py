"""What pyproject.toml cannot say: the C core, and `adapters/` installed as a subpackage."""

from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

ADAPTERS = [f"dosearch_bridge.{name}" for name in find_packages(include=["adapters", "adapters.*"])]
NO_COMPILER = """dosearch-bridge could not compile its C core: {}

It needs a C11 compiler and Python's headers. Install them, then try again:
  Debian, Ubuntu   apt-get install gcc python3-dev
  Fedora           dnf install gcc python3-devel
  macOS            xcode-select --install
  Windows          Microsoft C++ Build Tools, 2019 or later"""


class BuildCore(build_ext):
    def run(self):
        try:
            super().run()
        except (CCompilerError, ExecError, PlatformError, OSError) as error:
            raise SystemExit(NO_COMPILER.format(error)) from error


setup(
    packages=[*find_packages(include=["dosearch_bridge", "dosearch_bridge.*"]), *ADAPTERS],
    package_dir={"dosearch_bridge": "dosearch_bridge", "dosearch_bridge.adapters": "adapters"},
    cffi_modules=["csrc/build_ffi.py:ffi"],
    cmdclass={"build_ext": BuildCore},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
