version: "2"

run:
  timeout: 10m
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - gocritic
    - gosec
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - sqlclosecheck
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        # Deferred after a commit, where its error is expected.
        - (*database/sql.Tx).Rollback
    gosec:
      excludes:
        - G101 # takes protocol names such as "client_secret" for credentials
        - G104 # errcheck covers it
        - G304 # operators name the files that Lanyard reads
        - G703 # the same, by another analysis
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: blank-imports
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,testing.TB"}]
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: time-naming
        - name: unreachable-code
        - name: var-declaration
        - name: var-naming
  exclusions:
    presets:
      - std-error-handling
    rules:
      # Tests run programs, write readable files and make up credentials. Their
      # helpers take parameters for the reader's sake.
      - path: (_test\.go$|^test/|^internal/testpeer/|^internal/.*test/)
        linters: [gosec, unparam]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
