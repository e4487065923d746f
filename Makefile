BUILD_PACKAGES = gcc libc6-dev pkg-config libpcap-dev
TEST_PACKAGES = $(BUILD_PACKAGES) iproute2 tcpreplay

.PHONY: build demo test test-browser lint

build:
	@scripts/need-packages $(BUILD_PACKAGES)
	cargo build --release --locked

demo: build
	target/release/flowsift scan -S rules/demo.rules -r captures/demo.pcap --format table

test:
	@scripts/need-packages $(TEST_PACKAGES)
	cargo test --locked

test-browser:
	@scripts/need-packages $(BUILD_PACKAGES) chromium
	cargo test --locked --test cli formats -- --ignored

lint:
	@scripts/need-packages $(BUILD_PACKAGES)
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
