version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  disable:
    - govet # `make lint` runs go vet itself
  exclusions:
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
