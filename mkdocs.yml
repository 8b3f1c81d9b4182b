# `make docs` builds the manual into site/. Any warning fails the build.
site_name: leo-rtpod
site_description: Real-time orbit determination of low Earth orbit satellites
strict: true
use_directory_urls: false  # so that the pages also open from disk

theme:
  name: material
  font: false  # the site loads nothing from another host
  icon:
    logo: material/satellite-variant
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Change to dark pages}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Change to light pages}
extra:
  generator: false
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # the source is read, and no kernel is imported
            preload_modules: [gnss_io, trainer]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_symbol_type_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            show_attribute_values: false
            show_if_no_docstring: true
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            line_length: 80

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/real-day.md
      - tutorials/receiver-to-arm.md
  - How-to guides:
      - how-to/your-data.md
      - how-to/missions.md
      - how-to/training.md
      - how-to/campaigns.md
      - how-to/deploying.md
      - how-to/standalone.md
      - how-to/python-bundle.md
      - how-to/replay.md
      - how-to/forecast-leo.md
      - how-to/forecast-gnss.md
      - how-to/forecast-catalogue.md
  - Reference:
      - reference/commands.md
      - reference/python-api.md
      - reference/api.md
      - reference/formats.md
      - reference/mission-file.md
      - reference/streams.md
      - reference/corrections.md
      - reference/orbit-table.md
      - reference/model-file.md
      - reference/c-api.md
      - reference/link.md
      - reference/glossary.md
  - Explanation:
      - explanation/engine.md
      - explanation/filter.md
      - explanation/network.md
      - explanation/results.md
      - explanation/study.md
      - explanation/speed.md
      - explanation/simulator.md
      - explanation/architecture.md
