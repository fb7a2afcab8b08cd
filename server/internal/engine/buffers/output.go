package buffers

import (
	"fmt"
	"io"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// leastSpilled is the size of the smallest buffer, below which spilling would save nothing.
const leastSpilled = 1 << minShift

// leastRelieved is the least that a connection's queue is spilled for.
const leastRelieved = 2 << 10

// Output is what a connection has yet to send. The zero value is empty.
type Output struct {
	buffer []byte
	sent   int
	// Later has messages that are held by reference, and whatever has come behind them.
	Later outbox.Queue
}

// Unsent is the number of bytes.
func (o *Output) Unsent() int64 { return int64(len(o.buffer)-o.sent) + o.Later.Unsent() }

// Held is Unsent with only this connection's share of the messages that others wait for too.
func (o *Output) Held() int64 { return int64(len(o.buffer)-o.sent) + o.Later.Held() }

// AddReplies queues a copy of replies, and retains their loans.
func (o *Output) AddReplies(p *Pool, replies []byte, loans []resp.Loan) {
	from := 0
	for _, loan := range loans {
		o.Later.AddCopy(o.spill(p, replies[from:loan.At]))
		o.Later.AddLoan(loan)
		from = loan.At
	}
	o.Add(p, replies[from:])
}

// SendReplies is AddReplies that first writes what it can, straight from the loans. It returns how much that was.
func (o *Output) SendReplies(p *Pool, socket io.Writer, replies []byte, loans []resp.Loan) (count int, tried bool, err error) {
	w, vectors, from, size := VectorWriter(nil), p.vectors[:0], 0, len(replies)
	if o.Unsent() == 0 && 2*len(loans) < len(p.vectors) && resp.Spilled(loans) == 0 {
		w, tried = socket.(VectorWriter)
	}
	if !tried {
		o.AddReplies(p, replies, loans)
		return 0, false, nil
	}
	for i := range loans {
		loan := &loans[i]
		vectors, from, size = append(vectors, replies[from:loan.At], loan.Data), loan.At, size+len(loan.Data)
	}
	count, err = w.WriteVectors(append(vectors, replies[from:]))
	clear(p.vectors[:len(vectors)+1])
	if count < size && err == nil {
		o.AddReplies(p, replies, loans)
		o.Later.Sent(count)
	}
	return count, true, err
}

// spill queues data in the file while too much waits in memory, and returns the rest.
func (o *Output) spill(p *Pool, data []byte) (rest []byte) {
	for len(data) >= leastSpilled && p.Spill.Crowded(len(data)) {
		piece := p.Spill.Put(data[:min(len(data), spill.PieceBytes)])
		if piece == nil {
			break
		}
		o.Later.AddLoan(resp.Loan{File: piece, Lender: piece})
		piece.Release()
		data = data[piece.Size():]
	}
	return data
}

// Add queues a copy of data.
func (o *Output) Add(p *Pool, data []byte) {
	data = o.spill(p, data)
	if o.Later.Unsent() > 0 || len(data) > 0 && p.Spill.Crowded(0) { // a buffer would be larger, and could not be spilled
		o.Later.AddCopy(data)
		o.Relieve(p)
		return
	}
	if len(o.buffer)+len(data) > cap(o.buffer) {
		unsent := len(o.buffer) - o.sent
		o.buffer, o.sent = p.Regrow(o.buffer, o.sent, unsent+max(unsent, len(data))), 0
	}
	o.buffer = append(o.buffer, data...)
}

// Flush writes until all is sent, or a write comes up short or fails.
func (o *Output) Flush(p *Pool, socket io.Writer) error {
	if len(o.buffer) > 0 {
		count, err := socket.Write(o.buffer[o.sent:])
		o.sent += count
		if err != nil || o.sent < len(o.buffer) {
			return err
		}
		p.Put(o.buffer)
		o.buffer, o.sent = nil, 0
	}
	for o.Later.Unsent() > 0 {
		count, short, err := o.writeLater(p, socket)
		o.Later.Sent(count)
		if err != nil || short {
			return err
		}
	}
	return nil
}

// VectorWriter is a socket that can write up to 32 stretches of memory in one call.
type VectorWriter interface {
	WriteVectors(vectors [][]byte) (n int, err error)
}

func (o *Output) writeLater(p *Pool, socket io.Writer) (count int, short bool, err error) {
	if w, ok := socket.(VectorWriter); ok {
		if vectors := o.Later.Vectors(p.vectors[:0]); len(vectors) > 0 {
			defer clear(vectors)
			size := 0
			for _, v := range vectors {
				size += len(v)
			}
			count, err = w.WriteVectors(vectors)
			return count, count < size, err
		}
	}
	data, err := o.Later.Next(&p.scratch)
	if err != nil {
		return 0, false, fmt.Errorf("read a reply back from its temporary file: %w", err)
	}
	count, err = socket.Write(data)
	return count, count < len(data), err
}

// Relieve moves queued messages to the file while too much waits in memory, if they are much of it.
func (o *Output) Relieve(p *Pool) {
	if held := o.Later.Held(); held >= leastRelieved && p.Spill.Crowded(0) && !p.Spill.Short() && (held >= spill.PieceBytes || p.Spill.Overcrowded()) {
		o.Later.Spill(p.Spill, &p.scratch)
	}
}
