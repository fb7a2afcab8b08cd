// Package mailbox carries messages from any thread to one. It touches nothing else.
package mailbox

import (
	"sync"
	"sync/atomic"
)

// Box is an unbounded queue with one reader. Finding it empty takes no lock.
type Box[T any] struct {
	hasMail atomic.Bool
	mu      sync.Mutex
	mail    []T
	spare   []T // the reader's
}

// Post adds a message.
func (b *Box[T]) Post(message T) {
	b.mu.Lock()
	b.add(message)
	b.mu.Unlock()
}

// PostAfter adds a message if prepare succeeds. Nothing that prepare leads another thread to post can come first.
func (b *Box[T]) PostAfter(prepare func() error, message T) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := prepare(); err != nil {
		return err
	}
	b.add(message)
	return nil
}

func (b *Box[T]) add(message T) {
	b.mail = append(b.mail, message)
	b.hasMail.Store(true)
}

// HasMail reports whether Drain would deliver anything.
func (b *Box[T]) HasMail() bool { return b.hasMail.Load() }

// Drain delivers the messages posted so far, in order. Those that deliver posts are left for the next call.
func (b *Box[T]) Drain(deliver func(T)) {
	if !b.HasMail() {
		return
	}
	b.mu.Lock()
	mail := b.mail
	b.mail = b.spare
	b.hasMail.Store(false)
	b.mu.Unlock()
	for _, message := range mail {
		deliver(message)
	}
	clear(mail)
	b.spare = mail[:0]
}
