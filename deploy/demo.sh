#!/bin/sh
# Starts three nodes on loopback, sends each a third of a sample, prints the
# heaviest keys and cleans up. HH_DEMO_PORT moves the ports.
set -eu
bin=$(cd "$(dirname "$0")/../bin" && pwd)
port=${HH_DEMO_PORT:-17400}
first=127.0.0.1:$port second=127.0.0.1:$((port + 10)) third=127.0.0.1:$((port + 20))
dir=$(mktemp -d)
pids=

finish() {
	status=$?
	trap - EXIT
	# shellcheck disable=SC2086 # one word for each process
	[ -z "$pids" ] || kill $pids 2>/dev/null || true
	wait
	[ $status = 0 ] || cat "$dir"/*.log >&2
	rm -rf "$dir"
	exit $status
}
trap finish EXIT
trap 'exit 1' INT TERM

hhctl() {
	echo "\$ hhctl $*"
	"$bin/hhctl" "$@"
	echo
}

# sample SEED writes lines of a web log: a few busy pages and a long tail.
sample() {
	awk -v seed="$1" 'BEGIN {
		srand(seed)
		n = split("/ /search /login /cart /pricing /docs /blog /about", busy, " ")
		for (i = 0; i < 100000; i++) {
			rank = int(exp(rand() * 11))
			print "192.0.2." int(rand() * 254 + 1), "GET", (rank <= n ? busy[rank] : "/item/" rank)
		}
	}'
}

cd "$dir"
echo "Starting three nodes: $first, $second and $third"
echo
for addr in $first $second $third; do
	"$bin/hhnode" --listen "$addr" --data "data-${addr#*:}" --join "$first,$second,$third" 2>"${addr#*:}.log" &
	pids="$pids $!"
done
for addr in $first $second $third; do
	"$bin/hhctl" status --wait 60s --addr "$addr" >/dev/null
done
hhctl status --addr "$first"

part=1
for addr in $first $second $third; do
	sample $part >"web$part.txt"
	hhctl ingest pages "web$part.txt" --field 3 --addr "$addr"
	part=$((part + 1))
done
hhctl top pages --addr "$second"
