package forward

import (
	"sync"
	"time"
)

const (
	errandsAtOnce = 64
	// An errand that has waited this long for another server no longer holds up the rest.
	slowErrand = 100 * time.Millisecond
)

// errands moves a few clients at a time, since thousands may leave at once and each move takes tens of KiB on both servers.
type errands struct {
	mu      sync.Mutex
	first   []func()
	then    []func()
	running int
}

func (e *errands) add(urgent bool, errand func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if urgent {
		e.first = append(e.first, errand)
	} else {
		e.then = append(e.then, errand)
	}
	e.startSome()
}

func (e *errands) startSome() {
	for ; e.running < errandsAtOnce && len(e.first)+len(e.then) > 0; e.running++ {
		queue := &e.first
		if len(e.first) == 0 {
			queue = &e.then
		}
		go e.run((*queue)[0])
		(*queue)[0], *queue = nil, (*queue)[1:]
	}
}

func (e *errands) run(errand func()) {
	makeWay := sync.OnceFunc(func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.running--
		e.startSome()
	})
	defer makeWay()
	defer time.AfterFunc(slowErrand, makeWay).Stop()
	errand()
}
