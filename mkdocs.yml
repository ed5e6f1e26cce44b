site_name: aptrial
site_description: Allocation probability tests for response-adaptive clinical trials
# Links name files, so that the site also opens from a folder.
use_directory_urls: false

theme:
  name: readthedocs
  # It would be fetched from another site.
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - md_in_html

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: README.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/next-block.md
      - how-to/committee-meeting.md
      - how-to/final-analysis.md
      - how-to/planning.md
      - how-to/reviewer.md
      - how-to/r.md
      - how-to/cluster.md
      - how-to/upgrading.md
  - Describing the design:
      - design/routes.md
      - design/design-file.md
      - design/protocols.md
      - design/endpoints.md
      - design/allocation-rules.md
      - design/conduct.md
      - design/analysis-plan.md
      - design/strata.md
      - design/logged.md
      - design/monitoring.md
      - design/stopping.md
  - Reference:
      - glossary.md
      - reference/combinations.md
      - reference/commands.md
      - reference/calibrate.md
      - reference/simulate.md
      - reference/python.md
      - reference/speed.md
      - reference/data-files.md
      - reference/report.md
      - reference/warnings.md
      - reference/result-file.md
  - Methods:
      - methods/method.md
      - methods/ecmo.md
      - methods/several-arms.md
      - methods/exact.md
      - methods/design-checks.md
      - methods/stress-tests.md
      - methods/replicates.md
      - methods/effect-estimate.md
      - methods/false-claims.md
      - methods/validation.md
  - Contributing:
      - development.md
