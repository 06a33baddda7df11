site_name: pmbvar
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  site.py
  __pycache__/
not_in_nav: notebooks/
hooks: [docs/site.py]
theme:
  name: readthedocs
  highlightjs: false
validation:
  links:
    anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            filters: ["!^_", "!^engine$"]
            inherited_members: true
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - outlook.md
  - rounds.md
  - data.md
  - describing.md
  - missing-values.md
  - nowcasting.md
  - fitting.md
  - parts.md
  - scenarios.md
  - identification.md
  - comparing.md
  - scores.md
  - race.md
  - command-line.md
  - pymc.md
  - Models:
      - models/trend_sv/README.md
      - models/minnesota_sv/README.md
      - models/asymmetric_conjugate/README.md
      - models/sparse_factor_sv/README.md
      - models/minnesota/README.md
      - models/subspace/README.md
      - models/adaptive_minnesota/README.md
      - models/reduced_rank/README.md
  - moves.md
  - adding-a-model.md
  - development.md
  - api.md
  - CHANGELOG.md
