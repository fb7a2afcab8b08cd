# `make help` lists the targets. Each installs the tools it needs (hack/tools.sh).

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
IMG     ?= localhost/dragonflycache:dev
# Extra arguments for the program that run, bench, compat or e2e starts.
ARGS    ?=

export DFCACHE_TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/dragonflycache
export PATH := $(PATH):$(DFCACHE_TOOLS)/bin
# One setting for tests, lint and the image, so that they share compiled packages.
export CGO_ENABLED := 0

ifndef KUBEBUILDER_ASSETS
export KUBEBUILDER_ASSETS := $(DFCACHE_TOOLS)/envtest
ENVTEST := envtest
endif

PEERS      := valkey-server valkey-cli valkey-benchmark valkey-sentinel redis-server redis-cli redis-benchmark memcached
TEST_TOOLS := $(ENVTEST) $(PEERS) helm kubectl kustomize
LINT_TOOLS := golangci-lint shellcheck
LDFLAGS    := -X main.version=$(VERSION)
SCRIPTS     = .ci/run $(shell find hack -name '*.sh')

# Make 3.81 (macOS) looks up a simple command in its own PATH, not the exported one.
SHELL := /usr/bin/env bash
.DEFAULT_GOAL := help
.PHONY: help run build test race compat bench lint cross generate check-generated tools clean

help: ## List the targets
	@awk -F ':.*## ' '/^##@/ { print "\n" substr($$0, 5) } /^[a-z0-9-]+:.*## / { printf "  %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

##@ Try it

run: ## Start one server on port 6379 (flags in ARGS)
	go run -ldflags '$(LDFLAGS)' ./server/cmd/dfcache $(ARGS)

##@ Check it

test: ## Run the unit, property and controller tests
	@hack/tools.sh $(TEST_TOOLS)
	go test -vet=off -timeout 15m ./...

race: ## Run the server's tests under the race detector (needs a C compiler)
	@hack/tools.sh $(PEERS)
	CGO_ENABLED=1 go test -vet=off -race -short -timeout 15m ./server/...

compat: ## Compare the server with Redis, Valkey and Memcached, and run real clients against it
	@hack/tools.sh $(PEERS)
	go test -vet=off -tags compat -timeout 15m ./hack/compat/... $(ARGS)

bench: ## Measure the server against Redis and Valkey
	@hack/tools.sh $(PEERS)
	go run ./hack/bench $(ARGS)

lint: ## Run golangci-lint (go vet included) and shellcheck
	@hack/tools.sh $(LINT_TOOLS)
	golangci-lint run --allow-serial-runners ./...
	shellcheck --external-sources --source-path=SCRIPTDIR $(SCRIPTS)

cross: ## Check that the server compiles for macOS and for arm64
	GOOS=darwin GOARCH=arm64 go build ./server/...
	GOOS=linux GOARCH=arm64 go build ./server/...

check-generated: ## Fail if `make generate` changes a file
	@hack/check-generated.sh $(MAKE) --no-print-directory generate

##@ Build it

build: ## Build the programs into bin/
	go build -ldflags '$(LDFLAGS)' -o bin/ ./server/cmd/... ./controllers/cmd/...

generate: ## Regenerate code, manifests and reference pages
	go generate ./...

tools: ## Install the tools that test, compat and lint need
	@hack/tools.sh $(TEST_TOOLS) $(LINT_TOOLS)

clean: ## Remove bin/ and dist/
	rm -rf bin dist
