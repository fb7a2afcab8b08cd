package buffers

import (
	"io"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
)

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

// Add queues a copy of data.
func (o *Output) Add(p *Pool, data []byte) {
	if o.Later.Unsent() > 0 {
		o.Later.AddCopy(data)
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
		data := o.Later.Next(&p.scratch)
		count, err := socket.Write(data)
		o.Later.Sent(count)
		if err != nil || count < len(data) {
			return err
		}
	}
	return nil
}
