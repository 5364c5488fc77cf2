site_name: circuitwk
site_description: Noise analysis of gene circuits
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/hooks.py]
watch: [README.md, circuitwk]

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Reading a report: reports.md
      - Living cells: living-cells.md
      - Sweeps and optimisation: sweeps.md
      - Measurements: measurements.md
      - The optimum from traces: infer.md
      - Extending: extending.md
      - Importing: importing.md
      - Clusters: clusters.md
  - Reference:
      - Language: language.md
      - Commands and JSON: commands.md
      - Python: python.md
      - API: reference.md
      - Glossary: glossary.md
  - Methods:
      - Linear theory: linear-theory.md
      - Gillespie: gillespie.md
      - Master equation: master-equation.md
      - The paper: paper.md
      - Benchmarks: benchmarks.md
  - Map of the code: code-map.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # Web fonts would be fetched from another site.
  icon:
    logo: material/chart-bell-curve
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub gives the same headings.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
