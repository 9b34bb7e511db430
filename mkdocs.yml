site_name: Parsimo
site_description: Finds the best design in few runs of an expensive simulation.
site_dir: build/site
strict: true
hooks: [docs/hooks.py]
watch: [README.md, CHANGELOG.md, src]
exclude_docs: |
  hooks.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site needs no network
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra:
  generator: false
  # Written by docs/hooks.py. Without "iframe-worker" in this name, the offline plugin would load a script from a CDN.
  polyfills: [assets/javascripts/instead-of-iframe-worker.js]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search:
      separator: '[\s\-.,:()=]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [dataclasses, "docs/hooks.py:InheritedSettings"]
            docstring_section_style: list
            docstring_options:
              ignore_init_summary: true
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - own-simulator.md
      - choosing.md
      - fewer-runs.md
      - gradients.md
      - conditions.md
      - catalogues.md
      - tolerances.md
      - calibration.md
      - models.md
      - noise.md
      - uncertainty.md
      - earlier-results.md
      - by-hand.md
      - notebooks.md
      - long-studies.md
      - clusters.md
      - windows.md
      - migrating.md
      - comparing-methods.md
  - Reference:
      - study-file.md
      - reading.md
      - file-formats.md
      - command.md
      - library.md
      - api.md
      - api-parts.md
      - api-integrations.md
      - report.md
      - Changelog: changelog.md
      - License: license.md
  - Methods:
      - methods.md
      - auto.md
      - comparison.md
      - memetic-methods.md
      - evolutionary-methods.md
      - surrogates.md
      - papers.md
      - paper-gs-soma.md
      - paper-gs-moma.md
      - paper-msama.md
      - paper-hsaga.md
      - paper-tenne.md
  - Development:
      - architecture.md
