site_name: tsframe
site_description: Tidy time-series forecasting for Python, on polars
strict: true
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
hooks: [scripts/site_pages.py]
watch: [README.md, notebooks, tsframe]

theme:
  name: material
  font: false # so that nothing is fetched from the network
  icon: { logo: material/chart-timeline-variant }
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: material/weather-night, name: Dark }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Light }
extra_css: [site/style.css]
extra:
  generator: false
  # Given this, the offline plugin does not link to a copy on the network.
  polyfills: [site/iframe-worker.js]
plugins: [search, offline]
markdown_extensions:
  - attr_list
  - tables
  - pymdownx.highlight: { extend_pygments_lang: [{ name: py, lang: python }] }
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - Home: index.md
  - Guides:
      - guides/demand.md
      - guides/load.md
      - guides/budget.md
      - guides/capacity.md
      - guides/production.md
      - migrating.md
  - Notebooks: []
  - Manual:
      - frames.md
      - calendars.md
      - files.md
      - analysis.md
      - models.md
      - auto.md
      - regressors.md
      - pooled.md
      - forecasts.md
      - joint.md
      - planning.md
      - living.md
      - hierarchies.md
      - own-models.md
      - classic.md
      - parallel.md
      - conventions.md
      - performance.md
      - limits.md
  - Reference: [reference.md]
  - Project: [changelog.md, contributing.md, architecture.md]
