# `make help` lists the targets. Each installs the tools it needs (hack/tools.sh).

VERSION ?= $(shell git describe --tags --match 'v*' --dirty 2>/dev/null || echo v0.1.0-dev)
IMG     ?= localhost/dragonflycache:dev
# The architectures that `make push` publishes.
ARCHS   ?= amd64 arm64
# Extra arguments for the program that run, bench, compat, guard or e2e starts.
ARGS    ?=
# How long `make fuzz` runs each target.
FUZZTIME ?= 5m

export DFC_TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/dragonflycache
export PATH := $(PATH):$(DFC_TOOLS)/bin
# One setting for tests, lint and the image, so that they share compiled packages.
export CGO_ENABLED := 0
# No program built here keeps its debug information. Never making it, and collecting the
# compiler's garbage less often, saves a quarter of the time and changes no machine code.
export GOFLAGS := -gcflags=all=-dwarf=false '-toolexec=env GOGC=400' $(shell go env GOFLAGS)
# The server's profile makes Go compile a second copy of every library that the server uses.
demo test: GOFLAGS += -pgo=off

ifndef KUBEBUILDER_ASSETS
export KUBEBUILDER_ASSETS := $(DFC_TOOLS)/envtest
ENVTEST := envtest
endif

PEERS      := valkey-server valkey-cli valkey-benchmark valkey-check-rdb memcached \
              redis-server redis-cli redis-benchmark redis-check-rdb redis-check-aof redis-sentinel
CLIENTS    := promtool chromium deb:prometheus-redis-exporter memccapable deb:python3-pymemcache deb:ruby deb:ruby-dalli \
              memcached_exporter node npm deb:ruby-sidekiq deb:python3-celery deb:python3-redis deb:python3-django deb:python3-django-redis \
              python-redis-py
RDB_TOOLS  := valkey-check-rdb redis-check-rdb
TEST_TOOLS := $(ENVTEST) $(RDB_TOOLS) valkey-server redis-server helm kubectl promtool
LINT_TOOLS := golangci-lint shellcheck
LDFLAGS    := -s -w -X main.version=$(VERSION)
ARCH       := $(shell go env GOARCH)
# Files that are only sourced are checked through the script that sources them.
SCRIPTS     = .ci/run $(shell find hack -name '*.sh' -perm -u+x)
# These packages start no goroutine, so the race detector would only slow their tests.
STRUCTURES := '/internal/((store|types)/[a-z]+|operate/resharding/move)$$'

# Go's test cache does not see a change in a program that a test builds and runs.
UNCACHED   := -count=1
# Many tests wait for a server, so more packages run at once than there are cores.
GO_TEST     = go test -vet=off -p $(shell echo $$(($$(getconf _NPROCESSORS_ONLN) + 2)))
RACE       := -pgo=off -race -tags checked

# Make 3.81 (macOS) looks up a simple command in its own PATH, not the exported one.
SHELL := /usr/bin/env bash
.DEFAULT_GOAL := help
.PHONY: help demo demo-down deploy run test race fuzz compat e2e e2e-long e2e-image bench-failover bench
.PHONY: guard stress checker compile-ahead soak lint cross check-generated build image push dist generate pgo tools clean

help: ## List the targets
	@awk -F ':.*## ' '/^##@/ { print "\n" substr($$0, 5) } /^[a-z0-9-]+:.*## / { printf "  %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

##@ Run it

demo: ## Start a local cluster, create a cache in it, and fail it over
	@hack/demo/demo.sh up

demo-down: ## Delete the demo's cluster
	@hack/demo/demo.sh down

deploy: ## Install the operator, with the image IMG, into kubectl's current context
	@hack/tools.sh kubectl
	set -o pipefail; hack/manifests.sh '$(IMG)' | kubectl apply -f -

run: ## Start one server on port 6379 (flags in ARGS)
	go run -ldflags '$(LDFLAGS)' ./server/cmd/dfcache $(ARGS)

##@ Check it

test: ## Run the unit, property and controller tests
	@# Compiling first overlaps the downloads, and keeps tests that build a program from repeating the work.
	@hack/tools.sh $(TEST_TOOLS) & go build ./controllers ./server; built=$$?; wait $$! && exit $$built
	$(GO_TEST) $(UNCACHED) -timeout 15m ./...

race: ## Run the server's tests under the race detector, with freed memory poisoned and leaks reported (needs a C compiler)
	@hack/tools.sh $(RDB_TOOLS)
	go test -vet=off -tags checked $$(go list ./server/... | grep -E $(STRUCTURES))
	CGO_ENABLED=1 $(GO_TEST) $(RACE) -short -timeout 15m $$(go list ./server/... | grep -vE $(STRUCTURES))

checker: ## Show that the history checker catches a server that ignores VLL intents
	go test -vet=off -tags nointents -run TestCheckerCatches ./server

fuzz: ## Fuzz each parser in turn for FUZZTIME
	hack/fuzz.sh '$(FUZZTIME)'

compat: ## Compare the server with Redis, Valkey and Memcached, and run real clients against it
	@hack/tools.sh $(PEERS) $(CLIENTS)
	$(GO_TEST) $(UNCACHED) -tags compat -timeout 15m ./hack/compat/... $(ARGS)

stress: ## Run ten minutes of large requests, saves and syncs in memory cgroups (root on Linux; -duration and -seed in ARGS)
	go test -vet=off -count=1 -tags stress -timeout 0 -v ./hack/stress $(ARGS)

guard: ## Build each release from the git history, and check that its data, peers and names still work
	@hack/tools.sh $(ENVTEST) helm
	go test -vet=off $(UNCACHED) -tags guard -timeout 15m ./hack/guard $(ARGS)

e2e: e2e-image ## Test the image, charts and failovers on three real nodes (root on Linux)
	@hack/tools.sh valkey-server redis-cli python-redis-py node npm deb:ruby deb:ruby-sidekiq
	@# The tests run with no route to the registry.
	cd hack/compat/frameworks/node && [[ -e node_modules/@valkey/valkey-glide ]] || npm ci --ignore-scripts --no-audit --no-fund
	hack/e2e/run.sh -test.skip '^TestLong|^TestSoak' $(ARGS)

e2e-long: e2e-image ## Run the slow cluster tests, an upgrade from each release and back, and the Dockerfile
	@hack/tools.sh buildah redis-cli python-redis-py node npm
	go test -vet=off -tags e2e -run TestDockerfile ./hack/image
	go run ./hack/releases
	rm -rf bin/release
	PLATFORMS=linux/$(ARCH) hack/dist.sh v9.0.0 localhost/dragonflycache:v9.0.0 bin/release
	hack/e2e/run.sh -test.run '^TestLong' $(ARGS)

soak: e2e-image ## Run 40 minutes of mixed load, resharding and random faults on three real nodes (root on Linux)
	@hack/tools.sh redis-cli
	hack/e2e/run.sh -test.run '^TestSoak' $(ARGS)

bench-failover: e2e-image ## Measure what a client sees in each kind of failover (root on Linux)
	hack/e2e/run.sh -test.run '^$$' -test.bench Failover -test.benchtime 10x $(ARGS)

e2e-image:
	@hack/cluster/cluster.sh install
	@$(MAKE) --no-print-directory image IMG=localhost/dragonflycache:dev

# Fills Go's build cache for race, guard and generate. CI runs it while the cluster tests wait.
compile-ahead:
	CGO_ENABLED=1 go list -export -test $(RACE) ./server/... >/dev/null
	go -C hack/tools list -export tool >/dev/null

bench: ## Measure the server against Redis and Valkey
	@hack/tools.sh $(PEERS) valgrind
	go run ./hack/bench $(ARGS)

lint: ## Run golangci-lint (go vet included) and shellcheck
	@hack/tools.sh $(LINT_TOOLS)
	golangci-lint run --allow-serial-runners ./...
	shellcheck --check-sourced --external-sources --source-path=SCRIPTDIR $(SCRIPTS)

cross: ## Check that the server compiles for macOS and for arm64
	GOOS=darwin GOARCH=arm64 go build -pgo=off ./server/...
	GOOS=linux GOARCH=arm64 go build -pgo=off ./server/...

check-generated: ## Fail if `make generate` changes a file
	@hack/check-generated.sh $(MAKE) --no-print-directory generate

##@ Build it

build: ## Build the programs into bin/
	go build -ldflags '$(LDFLAGS)' -o bin/ ./server/cmd/... ./controllers/cmd/...

image: linux-$(ARCH) ## Write the image IMG to bin/image.tar, with no Docker engine
	go run ./hack/image -tag '$(IMG)' -version '$(VERSION)' -output bin/image.tar bin/$<

push: $(ARCHS:%=linux-%) ## Push the image IMG, with Docker's stored credentials
	go run ./hack/image -tag '$(IMG)' -version '$(VERSION)' -push $(addprefix bin/,$^)

dist: ## Write release VERSION, whose charts and manifests name IMG, to dist/
	@hack/tools.sh helm kubectl
	rm -rf dist
	hack/dist.sh '$(VERSION)' '$(IMG)' dist

linux-%:
	GOOS=linux GOARCH=$* go build -ldflags '$(LDFLAGS)' -o bin/$@/ ./server/cmd/dfcache ./controllers/cmd/dfcache-operator

generate: ## Regenerate code, manifests and reference pages
	go generate ./...

pgo: ## Record the profile that guides the compiler in building the server
	go test -trimpath -vet=off -run '^$$' -bench TypicalLoad -benchtime 10s -o bin/server.test -cpuprofile server/cmd/dfcache/default.pgo ./server

tools: ## Install the tools that test, compat and lint need
	@hack/tools.sh $(TEST_TOOLS) $(LINT_TOOLS) $(PEERS) $(CLIENTS)

clean: ## Remove bin/ and dist/
	rm -rf bin dist
