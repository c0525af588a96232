site_name: fastgms
site_description: Exact Gaussian model selection with an unknown variance
use_directory_urls: false  # so that links also work from the file system
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, fastgms]

theme:
  name: material
  font: false  # the theme's fonts come from another host
  features: [content.code.copy, navigation.footer, toc.follow]

nav:
  - Home: index.md
  - examples.md
  - install.md
  - variables.md
  - formulas.md
  - families.md
  - importance.md
  - averaging.md
  - assumptions.md
  - estimators.md
  - changepoints.md
  - monitoring.md
  - kinks.md
  - nonzero.md
  - signal.md
  - collections.md
  - files.md
  - command.md
  - interface.md
  - notices.md
  - reference.md
  - packages.md
  - scaling.md
  - coming-from.md
  - method.md
  - reproduction.md
  - performance.md
  - architecture.md
  - bounds.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            # The hook parses docstrings, so dataclasses must get their signatures before it runs.
            extensions: [dataclasses, docs/hooks.py]
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            line_length: 80
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false
