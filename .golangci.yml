version: "2"

run:
  build-tags: [compat, e2e, guard, stress]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - godox
    - misspell
    - nolintlint
    - unconvert
    - wastedassign
  settings:
    depguard:
      rules:
        server:
          files: ["**/server/**"]
          deny:
            - pkg: k8s.io
              desc: the server knows nothing of Kubernetes
            - pkg: sigs.k8s.io
              desc: the server knows nothing of Kubernetes
    errorlint:
      # System calls return bare errno values, and the hot path compares them directly.
      comparison: false
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
