// Package outbox queues what a client has yet to be sent, by reference, so that a message is held once
// however many clients wait for it, and a large value is sent from where it is stored. It touches no socket.
package outbox

import (
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// writeSize is how much Next gathers for one write: enough for a value of 64 KiB with its framing.
	writeSize = 80 << 10
	// Messages that average less than leastVector are quicker to gather than to send from where they are.
	leastVector = 4 << 10
	// messageBytes is about the size of a Message.
	messageBytes = 128
	// keptMessages is the most that an empty queue keeps room for.
	keptMessages = 16
)

// A Message is a head followed by a body. Once it is in a queue, neither may change.
type Message struct {
	head    []byte
	body    resp.Loan // with no lender if it is the collector's to free
	share   int64     // of its memory, for each client
	private bool      // one queue has it, and may add to its head
	spilled bool      // or to its file
}

// Shared returns a message for this many clients. Other messages may have the same body.
func Shared(head, body []byte, audience int) *Message {
	return &Message{head: head, body: resp.Loan{Data: body}, share: int64((len(head) + len(body) + messageBytes) / max(audience, 1))}
}

func (m *Message) size() int { return len(m.head) + m.body.Size() }

func (m *Message) release() {
	if m.body.Lender != nil {
		m.body.Lender.Release()
	}
}

// stretch returns the bytes from offset on that lie together in memory.
func (m *Message) stretch(offset int) []byte {
	if offset < len(m.head) {
		return m.head[offset:]
	}
	return m.body.Data[min(offset-len(m.head), len(m.body.Data)):]
}

// appendTo appends the message from offset on, until dst has limit bytes.
func (m *Message) appendTo(dst []byte, offset, limit int) ([]byte, error) {
	for offset < m.size() && len(dst) < limit {
		stretch := m.stretch(offset)
		if len(stretch) == 0 {
			at, count := len(dst), min(m.size()-offset, limit-len(dst))
			dst = slices.Grow(dst, count)[:at+count]
			_, err := m.body.File.ReadAt(dst[at:], int64(offset-len(m.head)))
			return dst, err
		}
		stretch = stretch[:min(len(stretch), limit-len(dst))]
		dst, offset = append(dst, stretch...), offset+len(stretch)
	}
	return dst, nil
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

// AddLoan queues a loan, which it retains.
func (q *Queue) AddLoan(loan resp.Loan) {
	loan.Lender.Retain()
	q.Add(&Message{body: loan})
}

// HasLoan reports whether the queue has a loan of some kind.
func (q *Queue) HasLoan(matches func(*resp.Loan) bool) bool {
	return slices.ContainsFunc(q.messages[q.next:], func(m *Message) bool { return m.body.Lender != nil && matches(&m.body) })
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
func (q *Queue) Next(scratch *[]byte) (data []byte, err error) {
	data, offset := slices.Grow((*scratch)[:0], writeSize), q.offset
	*scratch = data
	for _, m := range q.messages[q.next:] {
		if stretch := m.stretch(offset); len(data) == 0 && len(stretch) >= writeSize {
			return stretch, nil
		}
		data, err = m.appendTo(data, offset, writeSize)
		if err != nil || len(data) == writeSize {
			break
		}
		offset = 0
	}
	return data, err
}

// Vectors appends the bytes to write next, as they lie in memory, up to dst's capacity. It appends none if Next is better.
func (q *Queue) Vectors(dst [][]byte) [][]byte {
	if q.unsent < int64(len(q.messages)-q.next)*leastVector {
		return dst
	}
	offset := q.offset
	for _, m := range q.messages[q.next:] {
		for offset < m.size() {
			stretch := m.stretch(offset)
			if len(stretch) == 0 || len(dst) == cap(dst) {
				return dst
			}
			dst, offset = append(dst, stretch), offset+len(stretch)
		}
		offset = 0
	}
	return dst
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

// Drain empties the queue onto the end of dst. It is for pushes, which are never in a file.
func (q *Queue) Drain(dst []byte) []byte {
	for _, m := range q.messages[q.next:] {
		dst, _ = m.appendTo(dst, q.offset, math.MaxInt) // only a file can fail
		q.offset = 0
	}
	q.Discard()
	return dst
}
