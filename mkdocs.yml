site_name: dosearch-bridge
nav:
  - Start: index.md
  - studies.md
  - Guides:
      - dowhy.md
      - pgmpy.md
      - dagitty.md
      - from-r.md
  - Using it:
      - problems.md
      - statuses.md
      - missing-data.md
      - labelled-graphs.md
      - counterfactuals.md
      - estimation.md
      - several-studies.md
      - follow-up.md
      - assumptions.md
      - bounds.md
      - hidden-causes.md
      - testing-the-graph.md
      - uncertain-graphs.md
      - explanations.md
      - reports.md
  - Reference:
      - graphs.md
      - controls.md
      - command-line.md
      - files.md
      - api.md
  - Inside:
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
