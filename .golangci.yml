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
    rules:
      # Such a method is deprecated for other modules, which cannot name its type. This one still needs it.
      - linters: [staticcheck]
        text: "SA1019: .* hands out an internal type"
formatters:
  enable:
    - gofmt
