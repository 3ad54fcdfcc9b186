# Read by build.py, which first gathers the pages in build/pages.
site_name: qlgt
docs_dir: ../../build/pages
site_dir: ../../build/site
use_directory_urls: false  # so that the site opens from files, without a server
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.indexes, content.code.copy]
extra_css: [docs/site/style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocs-jupyter: {execute: false, include: ["*.ipynb"], include_source: true, cache: false}
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: google
            filters: ["!^_"]
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Overview: README.md
  - Tutorials:
      - notebooks/README.md
      - notebooks/1-plaquette-by-vqe.ipynb
      - notebooks/2-basis-and-truncation.ipynb
      - notebooks/3-compiling-for-a-device.ipynb
      - notebooks/4-string-breaking.ipynb
      - notebooks/5-a-hundred-qubits.ipynb
      - notebooks/6-finite-density.ipynb
  - How to:
      - docs/guide.md
      - docs/hardware.md
      - docs/python.md
  - How it works:
      - docs/physics.md
      - docs/ansatze.md
      - docs/simulators.md
      - docs/references.md
      - docs/trotter.md
      - docs/paper.md
  - Look up:
      - docs/glossary.md
      - docs/commands.md
      - docs/formats.md
      - docs/benchmarks.md
  - Circuit gallery: circuits/README.md
  - API reference:
      - api/models.md
      - api/operators.md
      - api/algorithms.md
      - api/circuits.md
      - api/studies.md
      - api/testing.md
      - api/errors.md
  - Development:
      - docs/architecture.md
      - CONTRIBUTING.md
