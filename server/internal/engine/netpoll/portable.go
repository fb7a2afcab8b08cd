package netpoll

import (
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

const (
	portableWrite = 256 << 10
	// lingerTime is how long a closed connection may take over its last replies.
	lingerTime = 5 * time.Second
)

// Portable is the Socket for any net.Conn, and for systems without epoll: one goroutine
// reads ahead, and another, while there is output, writes behind.
type Portable struct {
	changed  func()
	socket   net.Conn
	consumed chan struct{}
	workers  sync.WaitGroup

	mu       sync.Mutex
	input    []byte
	readErr  error
	output   []byte
	writeErr error
	writing  bool
	refused  bool // a write came up short
	stopping bool
	ending   bool // the output
}

// NewPortable reads up to readAhead bytes ahead. It calls changed from its own goroutines when the loop should ask for State.
func NewPortable(socket net.Conn, readAhead int, changed func()) *Portable {
	p := &Portable{changed: changed, socket: socket, consumed: make(chan struct{}, 1)}
	p.workers.Go(func() { p.readAhead(readAhead) })
	return p
}

// State is what a Handler would be told now.
func (p *Portable) State() (readable, hungUp bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.input) > 0, p.readErr != nil
}

func (p *Portable) readAhead(size int) {
	// Reading on while input waits is how a blocked client is seen to leave.
	buffer := make([]byte, size)
	for {
		count, err := p.socket.Read(buffer)
		p.mu.Lock()
		p.input = append(p.input, buffer[:count]...)
		if !p.stopping || !errors.Is(err, os.ErrDeadlineExceeded) {
			p.readErr = err
		}
		p.mu.Unlock()
		p.changed()
		if err != nil || !p.awaitRoom(size) {
			return
		}
	}
}

func (p *Portable) awaitRoom(size int) bool {
	for {
		p.mu.Lock()
		full, stopping := len(p.input) >= size, p.stopping
		p.mu.Unlock()
		if stopping || !full {
			return !stopping
		}
		<-p.consumed
	}
}

func (p *Portable) Read(into []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.input) == 0 {
		return 0, p.readErr
	}
	count := copy(into, p.input)
	p.input = p.input[:copy(p.input, p.input[count:])]
	notify(p.consumed)
	return count, nil
}

func (p *Portable) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.writeErr != nil {
		return 0, p.writeErr
	}
	count := min(len(data), portableWrite-len(p.output))
	p.output, p.refused = append(p.output, data[:count]...), count < len(data)
	p.startWriter()
	return count, nil
}

func (p *Portable) startWriter() {
	if !p.writing {
		p.writing = true
		p.workers.Go(p.writeBehind)
	}
}

// CloseWrite is [Socket.CloseWrite].
func (p *Portable) CloseWrite() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ending = true
	p.startWriter()
}

func (p *Portable) writeBehind() {
	var err error
	for {
		p.mu.Lock()
		data, refused := p.output, p.refused
		p.output, p.refused, p.writeErr = nil, false, err
		p.writing = len(data) > 0 && err == nil
		more, ending := p.writing, p.ending
		p.mu.Unlock()
		if refused {
			p.changed()
		}
		if half, ok := p.socket.(interface{ CloseWrite() error }); ok && ending && !more {
			_ = half.CloseWrite()
		}
		if !more {
			return
		}
		_, err = p.socket.Write(data)
	}
}

// stop ends the reader, and returns once the writer has finished too.
func (p *Portable) stop() {
	p.mu.Lock()
	p.stopping = true
	p.mu.Unlock()
	notify(p.consumed)
	_ = p.socket.SetReadDeadline(time.Unix(1, 0))
	_ = p.socket.SetWriteDeadline(time.Now().Add(lingerTime))
	p.workers.Wait()
}

// Close sends what is left in the background, and then closes the socket.
func (p *Portable) Close() {
	go func() {
		p.stop()
		_ = p.socket.Close()
	}()
}

// Detach is [Socket.Detach].
func (p *Portable) Detach() func() (net.Conn, []byte, error) {
	return func() (net.Conn, []byte, error) {
		p.stop()
		if err := errors.Join(p.writeErr, p.socket.SetDeadline(time.Time{})); err != nil {
			return nil, nil, errors.Join(err, p.socket.Close())
		}
		return p.socket, p.input, nil
	}
}
