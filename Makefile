# `make test` is all a fresh machine needs. To narrow a run:
#   make test PACKAGES=./internal/oauth/... TESTFLAGS='-run Refresh'

# Naming any of these makes `make bench` mean `make go-bench`.
GO_BENCH_WANTED := $(BENCH)$(PACKAGES)$(TESTFLAGS)

PACKAGES ?= ./...
TESTFLAGS ?=
BENCH ?= .
BENCHFLAGS ?=

GOLANGCI_VERSION := v2.12.2
GOLANGCI_LINT := .cache/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint

# With the settings of `make build`, Go compiles each package once for it and for the linters.
AS_RELEASED = CGO_ENABLED=0 GOFLAGS="$$(go env GOFLAGS) -trimpath"

.PHONY: build dist test soak lint bench go-bench setup

build:
	CGO_ENABLED=0 go build -trimpath -o lanyard ./cmd/lanyard

dist:
	scripts/dist

test: setup
	scripts/go-test $(PACKAGES) $(TESTFLAGS)

# The tests of injected faults, at full length.
soak: setup
	LANYARD_SOAK=1 go test ./test/cluster -run Soak -v -timeout 1h
	LANYARD_SOAK=1 go test ./test -run Schemathesis -v -timeout 1h
	go test ./internal/transfer -run '^$$' -bench Import -timeout 1h

# The cache is this checkout's own: a shared one would report on the files of another, even a deleted one.
lint: export GOLANGCI_LINT_CACHE ?= $(CURDIR)/.cache/lint
lint: setup $(GOLANGCI_LINT)
	$(AS_RELEASED) GOLANGCI_LINT=$(GOLANGCI_LINT) scripts/lint $(PACKAGES)

# Lanyard beside its peers, as docs/performance.md describes. BENCHFLAGS=-help lists the flags.
ifeq ($(GO_BENCH_WANTED),)
bench: setup build
	@scripts/install-bench-packages
	@go run ./test/bench $(BENCHFLAGS)
else
bench: go-bench
endif

# One package at a time, so that benchmarks do not compete for the processor.
go-bench: setup
	go test -p 1 -run '^$$' -bench '$(BENCH)' -benchmem $(PACKAGES) $(TESTFLAGS)

setup:
	@scripts/install-system-packages
	@scripts/install-node-packages
	@scripts/install-python-packages

$(GOLANGCI_LINT):
	$(AS_RELEASED) scripts/install-golangci-lint $(GOLANGCI_VERSION) "$(CURDIR)/$(@D)"
