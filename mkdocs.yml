site_name: parametric_ineq
theme:
  name: material
  font: false
  features: [navigation.sections, toc.integrate]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            heading_level: 3
            members_order: source
            inherited_members: [to_frame]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex:
      generic: true
extra_css:
  - site.css
hooks:
  - mkdocs_hooks.py
validation:
  omitted_files: warn
  anchors: warn
not_in_nav: /simulations/
nav:
  - index.md
  - tme.md
  - from-r-or-stata.md
  - Tasks:
      - indices.md
      - poverty.md
      - which-interval.md
      - surveys.md
      - survey-recipes.md
      - tables.md
      - comparisons.md
      - decompositions.md
      - fitting.md
      - top-codes.md
      - brackets.md
      - regression.md
      - plots.md
      - coverage-studies.md
      - files.md
      - command-line.md
  - Reference:
      - methods.md
      - api.md
      - formats.md
      - coverage-tables.md
      - validation.md
      - benchmarks.md
      - references.md
      - architecture.md
