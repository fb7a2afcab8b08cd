// Package admin checks the connection and server commands against a real
// Valkey, and with real clients. Its tests need the compat build tag.
package admin
