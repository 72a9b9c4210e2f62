site_name: syneco
strict: true
use_directory_urls: false
exclude_docs: |
  examples.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
extra_css: [wide.css]
markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
      extend_pygments_lang: [{name: console, lang: text}]
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_toc_entry: false
            separate_signature: true
            show_signature_annotations: true
            inherited_members: [species, alive, age, cell, give_birth, die, remove]
            merge_init_into_class: true
nav:
  - index.md
  - Tutorial: tutorial.md
  - page.md
  - own-community.md
  - formulas.md
  - reading.md
  - fitting.md
  - persistence.md
  - environment.md
  - landscapes.md
  - engines.md
  - own-rules.md
  - own-model.md
  - notebooks.md
  - Findings:
      - answer.md
      - verdict.md
  - The papers:
      - host-of-predator: papers/host-of-predator.md
      - mutual-hosts: papers/mutual-hosts.md
      - host-of-prey: papers/host-of-prey.md
      - predatory-hosts: papers/predatory-hosts.md
      - dependent-prey: papers/dependent-prey.md
      - Errata: papers/errata.md
  - Reference:
      - law.md
      - methods.md
      - commands.md
      - formats.md
      - performance.md
  - Python API:
      - Overview: api.md
      - meanfield: api/meanfield.md
      - abm: api/abm.md
      - scenarios: api/scenarios.md
      - analysis: api/analysis.md
  - For contributors:
      - architecture.md
      - engine-internals.md
