# make quick    the tests that need no root, Debian packages or real time
# make test     the tests, also those on real sockets; RACE=true adds the race detector
# make check    everything that CI checks: make test RACE=true, the linter, cross builds, the Debian package, 32 bits and the guard
# make guard    compare the working tree with the releases
# make player   open the demo player
# make build    bin/pagodacast
# make dist     static commands, Debian packages and checksums in dist/; ARCHES=arm chooses processors
# make lint     golangci-lint and go vet
# make cross    build the receiver and the command for other systems, without cgo
# make test32   the receiver's tests on 32 bits
# make fuzz     every fuzz target, each for FUZZTIME
# make bench    measure against the peers and the targets; ROWS="cpu size" chooses rows
# make soak     tune-ins and faults for SOAKTIME; fails if anything leaks
# Targets install the Debian packages that they lack, and say so.

LINTER_VERSION := 2.15.0
PLATFORMS := linux/arm linux/arm64 linux/mipsle darwin/arm64 windows/amd64
ARCHES := amd64 arm64 arm mipsle
DIST := dist
FUZZTIME ?= 30s
SOAKTIME ?= 10m
# The detector needs everything compiled a second time, which on a new machine takes longer than the tests do.
RACE := false

# Set-top boxes with ARM are ARMv7, and those with MIPS often have no floating-point unit.
GOARM ?= 7
GOMIPS ?= softfloat
# cross and dist compile alike, so that they share Go's build cache.
BUILD_STATIC := CGO_ENABLED=0 GOARM=$(GOARM) GOMIPS=$(GOMIPS) go build -trimpath -buildvcs=false
# Without a .git of its own, the tree may lie in another project's repository.
COMMIT = $(shell test -e .git && hash=$$(git rev-parse HEAD) && printf %.12s $$hash && git status --porcelain | sed 's/.*/-dirty/;q')
STAMP = -X main.stampedCommit=$(COMMIT)

WINDOW_HEADERS := gcc libc6-dev pkg-config libasound2-dev libgl-dev libx11-dev \
	libxcursor-dev libxi-dev libxinerama-dev libxrandr-dev libxxf86vm-dev
WINDOW_PACKAGES := $(WINDOW_HEADERS) libgl1-mesa-dri ffmpeg
TEST_PACKAGES := $(WINDOW_PACKAGES) xvfb xdotool git iproute2 nftables util-linux chromium tcpdump tshark zstd lz4 bzip2
CHECK_PACKAGES := $(TEST_PACKAGES) qemu-user-static systemd

# Only Go packages with tests are built, which leaves out the player's window and its need for headers.
TESTED = $(shell go list -f '{{if or .TestGoFiles .XTestGoFiles}}{{.ImportPath}}{{end}}' ./...)
# make test leaves these to make check, because each builds the command again: as released, for a package, or for ARM.
SKIPPED_PACKAGES := %/internal/guard %/contrib/packaging
SKIPPED_TESTS := ^TestA32BitARMBuild

.PHONY: quick test check guard test-packages player build dist lint cross test32 fuzz bench soak
.NOTPARALLEL:

quick:
	@PAGODACAST_QUICK=1 go test -short -vet=off $(TESTED)

# The first line compiles while the packages install. It hides its errors, which the tests will meet again.
test:
	@go list -race=$(RACE) -export -deps -test ./cmd/pagodacast >/dev/null 2>&1 & \
	.ci/packages $(TEST_PACKAGES) && .ci/hlsjs && wait
	@go run .ci/tests.go -race=$(RACE) -skip '$(SKIPPED_TESTS)' $(filter-out $(SKIPPED_PACKAGES),$(TESTED))

# What make test skips runs in the same pass as the rest, so that one test's waiting overlaps another's work.
check:
	@.ci/packages $(CHECK_PACKAGES)
	@.ci/nfpm
	@$(MAKE) --no-print-directory lint cross
	go build ./...
	@$(MAKE) --no-print-directory test RACE=true SKIPPED_PACKAGES= SKIPPED_TESTS=
	@$(MAKE) --no-print-directory test32

guard: test-packages
	go test -v -timeout 30m ./internal/guard

test-packages:
	@.ci/packages $(TEST_PACKAGES)

player:
	@.ci/packages $(WINDOW_PACKAGES)
	go run ./player $(ARGS)

build:
	go build -ldflags '$(STAMP)' -o bin/ ./cmd/pagodacast

# The completions come from a build for this machine, which may be none of ARCHES.
dist: LINK = -ldflags '-s -w $(STAMP)'
dist:
	@.ci/nfpm
	@mkdir -p '$(DIST)' && cd '$(DIST)' && rm -f pagodacast-linux-* pagodacast_*.deb SHA256SUMS
	@set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	GOOS= GOARCH= $(BUILD_STATIC) $(LINK) -o "$$scratch/pagodacast" ./cmd/pagodacast; \
	for shell in bash zsh fish; do "$$scratch/pagodacast" completion $$shell >"$$scratch/$$shell"; done; \
	for arch in $(ARCHES); do \
		echo "building for linux/$$arch"; \
		GOOS=linux GOARCH=$$arch $(BUILD_STATIC) $(LINK) -o '$(DIST)'/pagodacast-linux-$$arch ./cmd/pagodacast; \
		GOARM=$(GOARM) COMMIT=$(COMMIT) contrib/packaging/deb $$arch "$$scratch" '$(DIST)'; \
	done
	@cd '$(DIST)' && sha256sum pagodacast-linux-* pagodacast_*.deb >SHA256SUMS

lint:
	@.ci/packages $(WINDOW_HEADERS)
	linter=$$(.ci/linter $(LINTER_VERSION)) && "$$linter" run --allow-parallel-runners ./...
	go vet ./...
	go vet -C internal/guard/apicheck .

cross:
	@for platform in $(PLATFORMS); do \
		echo "building for $$platform"; \
		GOOS=$${platform%/*} GOARCH=$${platform#*/} $(BUILD_STATIC) ./receiver/... ./gateway/... ./cmd/pagodacast || exit; \
	done

# As 386 where the kernel runs such programs, and otherwise as ARM under qemu (Go crashes under qemu-i386).
# Emulated, all of the receiver's tests would take ten minutes, so a sample stands for them.
test32: CORE := ./demux ./internal/wire ./internal/erasure
test32: SAMPLE := ^Test(Keys|Pause|WithRepair|ATitleSaved|TheWaitRuns|RepairRidesOut|FilmKeeps)
test32:
	@if GOARCH=386 go run .ci/nothing.go 2>/dev/null; then \
		set -x; GOARCH=386 go test -vet=off -timeout 30m $(CORE) ./receiver/...; \
	else \
		.ci/packages qemu-user-static || exit; \
		set -ex; export GOARCH=arm; \
		go test -vet=off -timeout 30m -trimpath -exec qemu-arm-static $(CORE); \
		go test -vet=off -timeout 30m -trimpath -exec qemu-arm-static -run '$(SAMPLE)' ./receiver; \
	fi

fuzz:
	@grep -rHo --include='*_test.go' '^func Fuzz[[:alnum:]_]*' . | while IFS=': ' read -r file _ target; do \
		echo "fuzzing $$target in $${file%/*} for $(FUZZTIME)"; \
		go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 2s "$${file%/*}" || exit; \
	done

# The films are large, so they go on a disk, in a folder that is removed even after Ctrl-C.
define measure
	@.ci/packages ffmpeg iproute2 nftables util-linux $(1)
	@go mod download
	@scratch=$$(mktemp -d "$${TMPDIR:-/var/tmp}/pagodacast-XXXXXX") || exit; \
	trap 'rm -rf "$$scratch"' EXIT; trap 'exit 130' HUP INT TERM; \
	CI=true TMPDIR=$$scratch go test ./cmd/pagodacast/internal/bench -run '^$$' -benchtime 1x -timeout 0 $(2)
endef

bench: test-packages
	@.ci/hlsjs
	$(call measure,multicat,-bench Table -rows '$(ROWS)')

soak:
	$(call measure,,-bench Soak -soak $(SOAKTIME))
