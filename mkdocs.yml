site_name: subcount
site_description: Count small patterns in large graphs, and the rows of SQL joins
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.integrate]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal

nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/networks.md
      - guides/payments.md
      - guides/budgets.md
      - guides/databases.md
      - guides/streams.md
      - guides/research.md
      - recipes.md
  - Reference:
      - glossary.md
      - installation.md
      - commands.md
      - counting.md
      - labels.md
      - events.md
      - analysis.md
      - significance.md
      - features.md
      - formats.md
      - store.md
      - sources.md
      - oracles.md
      - models.md
      - services.md
      - joins.md
      - queries.md
      - streams.md
      - clusters.md
      - audits.md
      - toolkit.md
      - api.md
      - api-toolkit.md
  - Explanations:
      - choosing.md
      - guarantees.md
      - benchmarks.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
