# `make docs` builds this into site/. scripts/site_hooks.py adds the README and the reference's pages.
site_name: hawkery
site_description: Fit, simulate, check and forecast Hawkes processes
use_directory_urls: false  # The pages then open from disk too.
hooks: [scripts/site_hooks.py]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Material would fetch its fonts from Google.
  features: [content.code.copy, navigation.footer, navigation.tabs, navigation.top, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub gives, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            extensions: [scripts/site_docstrings.py]
            filters: []
            inherited_members: true
            line_length: 80
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - recipes.md
      - gallery.md
      - tick.md
      - glossary.md
      - Example files: examples/README.md
  - Data:
      - reading.md
      - events.md
      - maps.md
      - counts.md
      - store.md
  - Models:
      - model.md
      - baselines.md
      - marks.md
      - etas.md
      - space.md
      - inhibition.md
      - networks.md
      - shapes.md
      - combinations.md
      - limits.md
  - Fit and use:
      - fitting.md
      - auto.md
      - e-steps.md
      - checking.md
      - uncertainty.md
      - plots.md
      - simulation.md
      - prediction.md
      - forecasting.md
      - live.md
      - scaling.md
      - cluster.md
  - Python:
      - All names: reference.md
  - Command: command.md
  - Rust: rust.md
  - Inside:
      - methods.md
      - benchmarks.md
      - architecture.md
      - development.md
