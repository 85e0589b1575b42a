site_name: setcorr
site_description: Certified enclosures of all the equilibria of a dynamic economy
site_dir: build/site
exclude_docs: /tools/
hooks: [docs/tools/hooks.py]

# A new page takes one line here, and a row in the README's table. The build fails without the line.
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - From Dynare or dolo: dynare.md
  - Gallery: gallery.md
  - Writing a model:
      - Language: language.md
      - Shocks and event trees: shocks.md
      - Reading files: files.md
  - Solving:
      - Method: method.md
      - The schedule: schedule.md
      - Proofs and verdicts: proofs.md
      - Policies: policies.md
      - Clusters: clusters.md
      - Performance: performance.md
  - Using a result:
      - Inspecting: inspecting.md
      - Paths and moments: simulation.md
      - Steady states, responses and sweeps: questions.md
      - Cycles: cycles.md
      - Checking another solver: checking.md
      - The store: store.md
  - Economies:
      - Two countries: two-country.md
      - Production: olg-production.md
      - Negishi weights: negishi.md
      - Trading limits: trading-limits.md
      - Event trees: event-trees.md
  - Python API:
      - Overview: api/index.md
      - Models: api/models.md
      - Sets: api/sets.md
      - Proofs: api/proofs.md
      - Policies: api/policies.md
      - Analyses: api/analyses.md
      - Plots and files: api/views.md
      - Errors: api/errors.md
  - Glossary: glossary.md
  - Development:
      - Architecture: architecture.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # or else it fetches web fonts
  palette: { primary: white, accent: blue }
  icon: { logo: material/vector-intersection }
  features: [content.code.copy, navigation.footer, toc.follow]
extra_css: [assets/manual.css]
extra:
  generator: false
  # The offline plugin fetches a script for the search, unless one of this name is listed.
  polyfills: [assets/iframe-worker.js]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: { returns_multiple_items: false }
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            line_length: 88
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true
