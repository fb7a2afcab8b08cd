// Package outbox queues what a client has yet to be sent, by reference, so that a message is held once
// however many clients wait for it, and a large value is sent from where it is stored. It touches no socket.
package outbox

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// writeSize is how much Next gathers for one write.
	writeSize = 64 << 10
	// keptMessages is the most that an empty queue keeps room for.
	keptMessages = 16
)

// A Message is a head followed by a body. Once it is in a queue, neither may change.
type Message struct {
	head, body []byte
	share      int64       // of its memory, for each client
	private    bool        // one queue has it, and may add to its head
	lender     resp.Lender // of its body, or nil
}

// Shared returns a message for this many clients. Other messages may have the same body.
func Shared(head, body []byte, audience int) *Message {
	return &Message{head: head, body: body, share: int64((len(head) + len(body)) / max(audience, 1))}
}

func (m *Message) size() int { return len(m.head) + len(m.body) }

func (m *Message) release() {
	if m.lender != nil {
		m.lender.Release()
	}
}

// from returns the message without its first bytes, in two parts.
func (m *Message) from(offset int) (first, second []byte) {
	if offset < len(m.head) {
		return m.head[offset:], m.body
	}
	return m.body[offset-len(m.head):], nil
}

// A Queue is one client's messages, in order. The zero value is empty. It is not safe for concurrent use.
type Queue struct {
	messages []*Message
	next     int // the first that has not all been sent
	offset   int // in that one
	unsent   int64
	held     int64
}

// Unsent is the number of bytes that the client has yet to get.
func (q *Queue) Unsent() int64 { return q.unsent }

// Held is the client's share of the memory that its messages take.
func (q *Queue) Held() int64 { return q.held }

// Add queues a message.
func (q *Queue) Add(m *Message) {
	q.messages = append(q.messages, m)
	q.unsent += int64(m.size())
	q.held += m.share
}

// AddCopy queues bytes that are for this client alone.
func (q *Queue) AddCopy(data []byte) {
	if last := len(q.messages) - 1; last < 0 || !q.messages[last].private || len(q.messages[last].head) >= writeSize {
		q.Add(&Message{private: true})
	}
	m, size := q.messages[len(q.messages)-1], int64(len(data))
	m.head = append(m.head, data...)
	m.share += size
	q.unsent += size
	q.held += size
}

// AddOnLoan queues replies with their loans, which it retains.
func (q *Queue) AddOnLoan(replies []byte, loans []resp.Loan) {
	from := 0
	for _, loan := range loans {
		loan.Lender.Retain()
		q.Add(&Message{head: slices.Clone(replies[from:loan.At]), body: loan.Data, share: int64(loan.At - from), lender: loan.Lender})
		from = loan.At
	}
	q.AddCopy(replies[from:])
}

// HasOrphans reports whether the queue keeps bytes that their lender has no more use for.
func (q *Queue) HasOrphans() bool {
	return slices.ContainsFunc(q.messages[q.next:], func(m *Message) bool { return m.lender != nil && m.lender.Orphaned() })
}

// Discard empties the queue.
func (q *Queue) Discard() {
	for _, m := range q.messages[q.next:] {
		m.release()
	}
	q.reset()
}

// TakeFrom moves to the end of q all of another queue, none of which has been sent.
func (q *Queue) TakeFrom(other *Queue) {
	q.messages = append(q.messages, other.messages...)
	q.unsent += other.unsent
	q.held += other.held
	other.reset()
}

func (q *Queue) reset() {
	if cap(q.messages) > keptMessages {
		q.messages = nil
	}
	clear(q.messages)
	*q = Queue{messages: q.messages[:0]}
}

// Next returns the bytes to write next: a long stretch of one message as it is, or else a copy in scratch.
// They cover whatever the last call returned and Sent did not count.
func (q *Queue) Next(scratch *[]byte) []byte {
	gathered, offset := slices.Grow((*scratch)[:0], writeSize), q.offset
	*scratch = gathered
	for _, m := range q.messages[q.next:] {
		first, second := m.from(offset)
		if len(gathered) == 0 && len(first) >= writeSize {
			return first
		}
		for _, part := range [...][]byte{first, second} {
			gathered = append(gathered, part[:min(len(part), writeSize-len(gathered))]...)
		}
		if len(gathered) == writeSize {
			break
		}
		offset = 0
	}
	return gathered
}

// Sent drops bytes from the front.
func (q *Queue) Sent(count int) {
	q.unsent -= int64(count)
	if q.unsent == 0 {
		q.Discard()
		return
	}
	for q.offset += count; q.offset >= q.messages[q.next].size(); q.next++ {
		q.offset -= q.messages[q.next].size()
		q.held -= q.messages[q.next].share
		q.messages[q.next].release()
		q.messages[q.next] = nil
	}
	if q.next > len(q.messages)/2 {
		q.messages, q.next = slices.Delete(q.messages, 0, q.next), 0
	}
}

// Drain empties the queue onto the end of dst.
func (q *Queue) Drain(dst []byte) []byte {
	for _, m := range q.messages[q.next:] {
		first, second := m.from(q.offset)
		dst, q.offset = append(append(dst, first...), second...), 0
	}
	q.Discard()
	return dst
}
