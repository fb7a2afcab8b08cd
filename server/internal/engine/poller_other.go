//go:build !linux

package engine

import "runtime"

func newPoller(bool) (poller, error) { return newChannelPoller(), nil }

func yieldThread() { runtime.Gosched() }
