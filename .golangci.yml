version: "2"

run:
  build-tags: [corpus, deploy]
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - exhaustive
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - godot
    - gosec
    - intrange
    - misspell
    - modernize
    - nilerr
    - nilnesserr
    - noctx
    - nolintlint
    - predeclared
    - revive
    - sloglint
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 25
    gosec:
      excludes:
        - G104 # errcheck reports these.
        - G204 # Commands and paths come from the operator, never from a request.
        - G304
        - G702
        - G703
        - G404 # math/rand serves jitter and seeded tests; secrets use crypto/rand.
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling # Close, Flush and printing.
    rules:
      - path: _test\.go
        linters: [gosec]
        text: "G70[49]" # A test's URLs and files are its own.

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/usermeta/usermeta]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
