//go:build !linux

package netpoll

import "runtime"

// New returns a poller that leaves every socket to a Portable.
func New(bool) (Poller, error) { return newChannelPoller(), nil }

// YieldThread lets another thread have the processor.
func YieldThread() { runtime.Gosched() }
