package netpoll

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

// heldConn keeps what a client writes, once hold is set, for the test to send as it likes.
type heldConn struct {
	*net.TCPConn
	hold bool
	held []byte
}

func (c *heldConn) Write(p []byte) (int, error) {
	if !c.hold {
		return c.TCPConn.Write(p)
	}
	c.held = append(c.held, p...)
	return len(p), nil
}

// tlsPair is a client, and a server's socket that the test reads as the engine does: only when told to.
type tlsPair struct {
	t      *testing.T
	poller *epoll
	wire   *heldConn
	client *tls.Conn
	server *tls.Conn
	socket Socket
	keyLog bytes.Buffer // the client's

	told, readable, hungUp bool
}

func (p *tlsPair) Ready(readable, hungUp bool) {
	p.told = true
	p.readable = p.readable || readable || hungUp
	p.hungUp = p.hungUp || hungUp
}

func (p *tlsPair) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func eachTLSVersion(t *testing.T, test func(t *testing.T, p *tlsPair)) {
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
		t.Run(tls.VersionName(version), func(t *testing.T) { test(t, newTLSPair(t, version)) })
	}
}

func newTLSPair(t *testing.T, version uint16) *tlsPair {
	p := &tlsPair{t: t, poller: newEpoll(t)}
	peer, accepted := connectedPair(t)
	p.must(peer.SetDeadline(time.Now().Add(time.Minute)))
	config := certtest.NewAuthority(t).Client()
	config.MaxVersion, config.DynamicRecordSizingDisabled = version, true
	p.wire = &heldConn{TCPConn: peer.(*net.TCPConn)}
	handshaker := NewHandshaker(config.Clone(), 1)
	config.KeyLogWriter = &p.keyLog
	p.client = tls.Client(p.wire, config)
	done := make(chan error)
	go func() { done <- p.client.HandshakeContext(t.Context()) }()
	var err error
	p.server, err = handshaker.Handshake(t.Context(), accepted)
	p.must(errors.Join(err, <-done))
	p.adopt()
	t.Cleanup(func() { p.socket.Close() })
	return p
}

func (p *tlsPair) adopt() {
	p.socket = p.poller.Adopt(p.server, p)
	if p.socket == nil {
		p.t.Fatal("the poller left the socket to goroutines")
	}
}

// records encrypts each text as the client, and sends nothing.
func (p *tlsPair) records(texts ...string) []byte {
	p.wire.hold, p.wire.held = true, nil
	for _, text := range texts {
		_, err := p.client.Write([]byte(text))
		p.must(err)
	}
	return p.wire.held
}

func (p *tlsPair) send(ciphertext []byte) {
	_, err := p.wire.TCPConn.Write(ciphertext)
	p.must(err)
}

func (p *tlsPair) await(flag *bool) {
	p.t.Helper()
	for deadline := time.Now().Add(time.Minute); !*flag; p.poller.Wait(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatal("the handler was not told")
		}
	}
}

// drain awaits input and reads until a read comes up short.
func (p *tlsPair) drain(bufferSize int) (got []byte, err error) {
	p.t.Helper()
	p.await(&p.readable)
	for buffer := make([]byte, bufferSize); p.readable && err == nil; {
		var count int
		count, err = p.socket.Read(buffer)
		got = append(got, buffer[:count]...)
		p.readable = count == len(buffer) || count > 0 && p.hungUp
	}
	return got, err
}

func (p *tlsPair) expect(want string, bufferSize int) {
	p.t.Helper()
	var got []byte
	for len(got) < len(want) {
		more, err := p.drain(bufferSize)
		p.must(err)
		got = append(got, more...)
	}
	if string(got) != want {
		p.t.Fatalf("read %.60q, want %.60q", got, want)
	}
}

func (p *tlsPair) readToEnd() (got []byte, err error) {
	for err == nil {
		var more []byte
		more, err = p.drain(64)
		got = append(got, more...)
	}
	return got, err
}

func TestTLSInputThatArrivesTogetherIsAllRead(t *testing.T) {
	eachTLSVersion(t, func(_ *testing.T, p *tlsPair) {
		large := string(bytes.Repeat([]byte("0123456789"), 4000))
		for _, bufferSize := range []int{1, 3, 4, 16 << 10, 1 << 20} {
			p.send(p.records("one", "two", large, "three"))
			p.expect("onetwo"+large+"three", bufferSize)
		}
	})
}

func TestTLSInputMayBeCutAnywhere(t *testing.T) {
	eachTLSVersion(t, func(_ *testing.T, p *tlsPair) {
		for cut := range 70 {
			records := p.records("one", "two")
			cut = 1 + cut%(len(records)-1)
			p.send(records[:cut])
			first, err := p.drain(64)
			p.must(err)
			p.send(records[cut:])
			p.expect("onetwo"[len(first):], 64)
		}
	})
}

func TestTLSInputEndsAfterWhatCameBeforeIt(t *testing.T) {
	for name, c := range map[string]struct {
		end   func(p *tlsPair)
		clean bool
	}{
		"close_notify alone": {clean: true, end: func(p *tlsPair) {
			p.records("last")
			p.must(p.client.CloseWrite())
			p.must(p.wire.SetDeadline(time.Now().Add(time.Minute)))
			p.send(p.wire.held)
		}},
		"a half-close alone": {clean: true, end: func(p *tlsPair) {
			p.send(p.records("last"))
			p.must(p.wire.CloseWrite())
			p.await(&p.hungUp)
		}},
		"a half-close inside a record": {clean: true, end: func(p *tlsPair) {
			records := p.records("last", "lost")
			p.send(records[:len(records)-1])
			p.must(p.wire.CloseWrite())
			p.await(&p.hungUp)
		}},
		"a damaged record": {end: func(p *tlsPair) {
			records := p.records("last", "lost")
			records[len(records)-1]++
			p.send(records)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			eachTLSVersion(t, func(t *testing.T, p *tlsPair) {
				c.end(p)
				got, err := p.readToEnd()
				if string(got) != "last" || errors.Is(err, io.EOF) != c.clean {
					t.Fatalf("read %q, and then %v", got, err)
				}
				_, _ = p.socket.Write([]byte("reply")) // the client shows whether it could
				reply := make([]byte, 5)
				_, err = io.ReadFull(p.client, reply)
				if (err == nil && string(reply) == "reply") != c.clean {
					t.Errorf("the client read %q, %v", reply, err)
				}
			})
		})
	}
}

func TestTLSOutputCountsAsWrittenOnlyOnceItHasLeft(t *testing.T) {
	eachTLSVersion(t, func(t *testing.T, p *tlsPair) {
		data := make([]byte, 24<<20)
		_, _ = rand.Read(data)
		rest, secure := data, p.socket.(*tlsSocket)
		write := func(piece []byte) (count int) {
			p.told = false
			count, err := p.socket.Write(piece)
			p.must(err)
			rest = rest[count:]
			if count > writeTurn+sealSize || len(secure.unsent) > sealSize+1024 {
				t.Fatalf("wrote %d bytes at once, and holds %d", count, len(secure.unsent))
			}
			return count
		}
		for len(secure.unsent) == 0 { // until the socket is full
			write(rest)
		}
		received := make(chan []byte)
		go func() {
			all, _ := io.ReadAll(p.client) // a failure shows in the length
			received <- all
		}()
		for len(rest) > 0 {
			p.await(&p.told)
			if piece := min(len(rest), sealSize/3); write(rest[:piece]) == piece && len(rest) > 0 { // less than it has sealed
				write(rest)
			}
		}
		p.socket.Close()
		p.socket = closedSocket{}
		if got := <-received; !bytes.Equal(got, data) {
			t.Errorf("the client got %d bytes of %d, or others", len(got), len(data))
		}
	})
}

type closedSocket struct{ Socket }

func (closedSocket) Close() {}

func TestTLSInputSurvivesLeavingTheLoopAndComingBack(t *testing.T) {
	eachTLSVersion(t, func(t *testing.T, p *tlsPair) {
		records := p.records("abcd", "efgh", "ijkl")
		p.send(records[:len(records)-3])
		buffer := make([]byte, 2)
		for count := 0; count == 0; {
			var err error
			count, err = p.socket.Read(buffer)
			p.must(err)
		}
		conn, _, err := p.socket.Detach()()
		p.must(err)
		buffer = make([]byte, 3)
		_, err = io.ReadFull(conn, buffer)
		p.must(err)
		_, err = conn.Write(buffer)
		p.must(err)
		p.readable = false
		p.adopt()
		p.expect("fgh", 64)
		p.send(records[len(records)-3:])
		p.expect("ijkl", 64)
		_, err = io.ReadFull(p.client, buffer)
		if err != nil || string(buffer) != "cde" {
			t.Errorf("the client read %q, %v", buffer, err)
		}
	})
}

// countedIO counts the reads that a tls.Conn makes.
type countedIO struct {
	ciphertextIO
	reads int
}

func (c *countedIO) readCiphertext(p []byte) (int, error) {
	c.reads++
	return c.ciphertextIO.readCiphertext(p)
}

func TestATLSRequestTakesOneRead(t *testing.T) {
	eachTLSVersion(t, func(t *testing.T, p *tlsPair) {
		_, err := p.drain(64)
		p.must(err)
		under := p.server.NetConn().(*carrier)
		counted := &countedIO{ciphertextIO: under.onLoop}
		under.onLoop = counted
		const requests = 20
		for range requests {
			p.send(p.records("PING"))
			p.expect("PING", 64)
		}
		if counted.reads != requests {
			t.Errorf("%d reads for %d requests", counted.reads, requests)
		}
	})
}

func TestTLSMessagesThatThePeerNeverReadsAreBounded(t *testing.T) {
	s := new(tlsSocket)
	var err error
	for err == nil && len(s.unsent) < 2*maxUnsent {
		_, err = s.writeCiphertext(make([]byte, 27))
	}
	if !errors.Is(err, errNotReading) {
		t.Errorf("holds %d bytes, %v", len(s.unsent), err)
	}
}
