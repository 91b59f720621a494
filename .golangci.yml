version: "2"
linters:
  default: standard
  enable: [errorlint, misspell, nilerr, revive, unconvert, unparam, usetesting, wastedassign]
  settings:
    staticcheck:
      # Messages may start with a parameter's name, and math.Pow reads well outside hot loops.
      checks: [all, -ST1005, -QF1005]
    errcheck:
      # Closing a file that was only read, and clean-up on the way out, have no one to report to.
      exclude-functions:
        - (*os.File).Close
        - (io.Closer).Close
        - (*io.PipeWriter).Close
        - os.Remove
        - os.RemoveAll
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
formatters:
  enable: [gofmt]
