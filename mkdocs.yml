site_name: halo
site_description: Orbits, tori, transfers and station-keeping in the three-body problem
use_directory_urls: false  # so that the site also opens from a folder
theme:
  name: material
  font: false  # none is fetched
  features: [navigation.sections, content.code.copy]
hooks: [scripts/site_pages.py]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}
not_in_nav: /scripts/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            inherited_members: true
            extensions: [scripts/site_pages.py:TrueEntries]
            filters: ["!^_", "^__call__$"]
nav:
  - Home: index.md
  - Start:
      - tutorial.md
      - notebooks.md
      - conventions.md
  - Guides:
      - families.md
      - tori.md
      - flight.md
      - ephemeris.md
      - transfers.md
      - station-keeping.md
      - catalogs.md
      - formats.md
      - methods.md
      - balance.md
  - Reference:
      - reference.md
      - glossary.md
      - bibliography.md
  - API reference: []  # scripts/site_pages.py adds a page for each subject of reference.md
  - Evidence:
      - validation.md
      - performance.md
      - paper.md
      - architecture.md
