# Needs Go and make, on Linux.

GO ?= go
FUNCTIONS := amf smf upf nrf udm smsf nef
COMMANDS := $(foreach f,$(FUNCTIONS),./$(f)/cmd/$(f)) ./lab/cmd/reveille
# Leaving out the debugger's tables halves the time to link. `make LDFLAGS=` keeps them.
LDFLAGS = -s -w
BIN = bin

export CGO_ENABLED := 0

.PHONY: build demo lab lab-stop lab-down lab-logs image install uninstall dist test simulate chaos fuzz lint interop clean

# Go knows what is out of date, and links only that.
build:
	@command -v '$(GO)' >/dev/null || { echo 'there is no Go: install Go 1.26, or for the Compose lab run: make lab BUILDER=golang:1.26'; exit 1; }
	$(GO) build -ldflags='$(LDFLAGS)' -o '$(BIN)/' $(COMMANDS)

demo: build
	'$(BIN)/reveille' demo wake

# The Compose lab, whose variables are in docs/lab.md. With BUILDER=IMAGE, Docker does the build.
lab: $(if $(BUILDER),,build)
	@VERSION='$(VERSION)' deploy/lab up

image: $(if $(BUILDER),,build)
	@VERSION='$(VERSION)' deploy/lab image

lab-stop lab-down:
	@deploy/lab $(@:lab-%=%)

lab-logs:
	@deploy/lab compose logs --follow --tail=50

# Both honour PREFIX and DESTDIR. Under sudo, whose PATH may have no Go, what is built is installed.
install: $(if $(and $(SUDO_USER),$(wildcard $(BIN)/reveille)),,build)
	@deploy/install

uninstall:
	@deploy/install uninstall

VERSION = $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
ARCHITECTURES = amd64 arm64
DIST = dist
DIST_FLAGS = -trimpath
dist: build
	@set -e; for architecture in $(ARCHITECTURES); do \
		folder='$(DIST)/reveille-$(VERSION)-linux-'$$architecture; \
		echo "Making $$folder.tar.gz"; \
		GOOS=linux GOARCH=$$architecture $(GO) build $(DIST_FLAGS) -o "$$folder/bin/" \
			-ldflags='$(LDFLAGS) -X github.com/reveille5g/reveille/internal/version.release=$(VERSION)' $(COMMANDS); \
		deploy/dist "$$folder" '$(BIN)/reveille'; \
	done
	cd '$(DIST)' && sha256sum 'reveille-$(VERSION)'-linux-*.tar.gz >SHA256SUMS

# RACE=1 adds the race detector, which needs a C compiler.
PACKAGES = ./...
test:
	$(if $(RACE),CGO_ENABLED=1 )$(GO) test $(if $(RACE),-race )-timeout=20m $(TEST_FLAGS) $(PACKAGES)

# `make test` runs the first few seeds. FIRST and SEEDS choose others.
FIRST = 1
SEEDS = 10000
simulate:
	$(GO) test -count=1 -timeout=0 ./test/simulation -first=$(FIRST) -seeds=$(SEEDS)

# These need root, nft and PostgreSQL. `make test` runs a small chaos. See docs/reliability.md and docs/scaling.md.
UES = 1000
FAULTS = 200
REAL = REVEILLE_TEST_BINARIES='$(abspath $(BIN))' CI=true $(GO) test -count=1 -timeout=0 -v ./test/chaos
chaos: build
	$(REAL) -ues=$(UES) -faults=$(FAULTS) $(TEST_FLAGS)

# Each target in turn. FUZZ chooses some, by folder or name.
FUZZTIME = 30s
fuzz:
	GO='$(GO)' test/fuzz/run '$(FUZZTIME)' '$(FUZZ)'

lint:
	@unformatted=$$("$$($(GO) env GOROOT)/bin/gofmt" -l .) || exit; \
	test -z "$$unformatted" || { echo "run gofmt -w on:" $$unformatted; exit 1; }
	$(GO) vet ./...
	$(GO) tool staticcheck ./...

# The wildcard expands a tilde.
folder = $(abspath $(or $(wildcard $1),$1))
interop:
	@test -n '$(UERANSIM)$(OPEN5GS)' || { echo 'usage: make interop UERANSIM=DIR OPEN5GS=DIR (either or both): folders with nr-gnb, nr-ue and nr-cli of v3.2.6, and with open5gs-upfd'; exit 2; }
	REVEILLE_UERANSIM='$(call folder,$(UERANSIM))' REVEILLE_OPEN5GS='$(call folder,$(OPEN5GS))' CI=true $(GO) test -count=1 -v ./test/interop

clean:
	rm -rf bin dist
