site_name: dosearch-bridge
nav:
  - Start: index.md
  - Guides by study:
      - cohorts.md
      - missing-data.md
      - populations.md
      - several-studies.md
      - follow-up.md
      - counterfactuals.md
      - assumptions.md
      - bounds.md
      - explanations.md
      - testing-the-graph.md
      - uncertain-graphs.md
  - Guides by tool:
      - dowhy.md
      - pgmpy.md
      - dagitty.md
      - from-r.md
  - Reference:
      - problems.md
      - estimation.md
      - graphs.md
      - controls.md
      - command-line.md
      - files.md
      - api.md
  - How it works:
      - engines.md
      - estimators.md
      - performance.md
      - architecture.md
exclude_docs: "*.py"
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            filters: ["!^_"]
