# `make docs` builds the manual into site/. Paths in `nav` start at the top of the repository.
site_name: Steelyard
strict: true
hooks: [docs/tools/site_layout.py]
exclude_docs: tools/*.py

validation:
  nav: { omitted_files: warn, absolute_links: warn }
  links: { anchors: warn, absolute_links: warn, unrecognized_links: warn }

theme:
  name: material
  font: false # web fonts would come from another host
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins: [search, offline]

extra:
  generator: false
  polyfills: [docs/tools/iframe-worker.js] # the offline plugin would otherwise download one

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as on GitHub, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Overview: README.md
  - Contents: docs/index.md
  - Tutorials:
      - docs/backtesting.md
      - docs/plugins.md
      - docs/paper-trading.md
  - How-to guides:
      - docs/recipes.md
      - docs/importing.md
      - docs/vendors.md
      - docs/fetching.md
      - docs/checks.md
      - docs/criteria.md
      - docs/analysis.md
      - docs/universe.md
      - docs/books.md
      - docs/rules.md
      - docs/triggers.md
      - docs/risk.md
      - docs/objectives.md
      - docs/execution.md
      - docs/costs.md
      - docs/attribution.md
      - docs/studies.md
      - docs/hooks.md
      - docs/accounts.md
      - docs/troubleshooting.md
      - docs/upgrading.md
      - CONTRIBUTING.md
  - Reference:
      - docs/strategy.md
      - docs/shipped-strategies.md
      - docs/data.md
      - docs/results.md
      - docs/report.md
      - docs/account-reference.md
      - docs/commands.md
      - docs/components.md
      - docs/reference.md
      - docs/plugin-api.md
      - docs/protocols.md
      - docs/events.md
      - docs/glossary.md
      - docs/architecture.md
  - Method:
      - docs/method.md
      - docs/optimisation.md
      - docs/swarm.md
      - docs/risk-models.md
      - docs/inference.md
      - docs/replication.md
      - docs/performance.md
