package netpoll

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"net"
)

// carrier is what lies under a tls.Conn: the blocking socket, or while a poller has that, the loop's.
type carrier struct {
	net.Conn
	onLoop  ciphertextIO // nil unless adopted
	records recordCounter
}

type ciphertextIO interface {
	readCiphertext(p []byte) (int, error)
	writeCiphertext(p []byte) (int, error)
}

func (c *carrier) Read(p []byte) (count int, err error) {
	if c.onLoop != nil {
		count, err = c.onLoop.readCiphertext(p)
	} else {
		count, err = c.Conn.Read(p)
	}
	c.records.scan(p[:count])
	return count, err
}

func (c *carrier) Write(p []byte) (int, error) {
	if c.onLoop != nil {
		return c.onLoop.writeCiphertext(p)
	}
	return c.Conn.Write(p)
}

// recordCounter follows the lengths in the headers of TLS records. A tls.Conn does not
// say whether it holds more input, and asking it to read when it has none allocates.
type recordCounter struct {
	// unread is at least the number of whole records that the tls.Conn holds.
	unread int
	// recent counts whole records since its user last cleared it.
	recent int

	header     [5]byte // type, version and length
	headerSize int
	bodyLeft   int
}

func (r *recordCounter) scan(data []byte) {
	for len(data) > 0 {
		if r.headerSize < len(r.header) {
			copied := copy(r.header[r.headerSize:], data)
			r.headerSize += copied
			if r.headerSize < len(r.header) {
				return
			}
			data = data[copied:]
			r.bodyLeft = int(binary.BigEndian.Uint16(r.header[3:]))
		}
		skipped := min(r.bodyLeft, len(data))
		data = data[skipped:]
		r.bodyLeft -= skipped
		if r.bodyLeft == 0 {
			r.headerSize = 0
			r.unread++
			r.recent++
		}
	}
}

// UnderTLS returns a listener to put under a TLS listener, whose connections a Poller can then adopt.
func UnderTLS(l net.Listener) net.Listener { return carrierListener{l} }

type carrierListener struct{ net.Listener }

func (l carrierListener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &carrier{Conn: socket}, nil
}

// DialTLS connects and shakes hands, so that a Poller can adopt the connection.
func DialTLS(ctx context.Context, dialer *net.Dialer, addr string, config *tls.Config) (net.Conn, error) {
	socket, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	conn := tls.Client(&carrier{Conn: socket}, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = socket.Close()
		return nil, err
	}
	return conn, nil
}
