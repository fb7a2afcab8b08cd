// Package guard checks that this checkout keeps the promises of every release: it builds each from the git history,
// and compares the two as running programs. Start it with `make guard`. It runs servers, operators and an API server
// on loopback, and holds no list of names: what must stay is whatever the release offers.
package guard
