GO      ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
LDFLAGS := -s -w -X github.com/hhcluster/hhcluster/internal/base/version.release=$(VERSION)
BUILD    = CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)'
LINTER  ?= $(GO) run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

PREFIX  ?= /usr/local
TARGETS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
IMAGE   ?= hhcluster:local
ARCH    ?= $(shell $(GO) env GOARCH)

# The packages in which goroutines share state.
CONCURRENT := ./rpc/... ./raftlog/... ./shard/... ./client/... \
	./internal/server ./internal/server/httpapi/... ./internal/service/... ./internal/cluster/coordinator/... ./internal/input/... ./internal/cli/local/... \
	./internal/test/recovery/...

.PHONY: sources-test alert-test install dist image deploy-test upgrade-test chaos build demo test race lint bench clean

build:
	$(BUILD) -o bin/hhnode ./cmd/node
	$(BUILD) -o bin/hhctl ./cmd/ctl

# Some shells leave the ~ of PREFIX=~/.local as it is.
install: build
	deploy/stage.sh bin "$(DESTDIR)$(patsubst ~/%,$(HOME)/%,$(PREFIX))"

# cross/OS/ARCH builds into bin/OS/ARCH.
cross/%:
	GOOS=$(*D) GOARCH=$(*F) $(BUILD) -o bin/$*/hhnode ./cmd/node
	GOOS=$(*D) GOARCH=$(*F) $(BUILD) -o bin/$*/hhctl ./cmd/ctl

dist: build $(TARGETS:%=cross/%)
	deploy/dist.sh '$(VERSION)' $(TARGETS)

image: cross/linux/$(ARCH)
	mkdir -p bin/linux/$(ARCH)/data
	chmod 755 bin/linux/$(ARCH)/*
	docker build --force-rm --platform linux/$(ARCH) -f deploy/Dockerfile -t $(IMAGE) bin/linux/$(ARCH)

demo: build
	@deploy/demo.sh

test:
	$(GO) test ./...

race:
	CGO_ENABLED=1 $(GO) test -race -short $(CONCURRENT)

# Linux only; needs ip, nsenter and unshare.
SEED   ?= 1
SEEDS  ?= 10
FAULTS ?= 20
chaos:
	$(GO) test ./internal/test/chaos -v -count 1 -timeout 2h -seed $(SEED) -seeds $(SEEDS) -faults $(FAULTS) -kinds '$(KINDS)'

# Rolls a cluster of release 1, built from git history, into this build.
RELEASE1 := c947321
upgrade-test:
	$(GO) test ./internal/test/upgrade -v -count 1 -timeout 15m -from $(RELEASE1)

# Takes events through a cluster to the alerts of a real Prometheus, which must be on the path.
alert-test:
	$(GO) test ./internal/metrics -v -count 1 -run Prometheus -prometheus prometheus

# Feeds a cluster from real peers, which .ci/run installs.
sources-test:
	$(GO) test ./internal/test/sources -v -count 1 -parallel 8 -timeout 10m -peers -seed $(SEED)

# Installs, packs and deploys a clone. The containers need a Docker engine.
deploy-test:
	$(GO) test -C deploy/test -v -count 1 -parallel 4 -timeout 30m

lint:
	$(GO) vet ./...
	$(LINTER) run ./...
	cd deploy/test && $(GO) vet ./... && $(LINTER) run ./...

bench: build
	$(GO) run ./bench/speed $(BENCHFLAGS)

clean:
	rm -rf bin dist
