package netpoll

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"io"
	"regexp"
	"strings"
	"testing"
)

// rekeyer writes a TLS 1.3 client's records in its place (RFC 8446, 5.2 and 7), since crypto/tls starts no key update.
type rekeyer struct {
	p      *tlsPair
	secret []byte
}

func newRekeyer(p *tlsPair) *rekeyer {
	if suite := p.client.ConnectionState().CipherSuite; suite != tls.TLS_AES_128_GCM_SHA256 {
		p.t.Fatalf("this test needs AES-128, not %s", tls.CipherSuiteName(suite))
	}
	secret, err := hex.DecodeString(regexp.MustCompile(`CLIENT_TRAFFIC_SECRET_0 \w+ (\w+)`).FindStringSubmatch(p.keyLog.String())[1])
	p.must(err)
	return &rekeyer{p, secret}
}

func (r *rekeyer) derive(label string, size byte) []byte {
	label = "tls13 " + label
	key, err := hkdf.Expand(sha256.New, r.secret, string([]byte{0, size, byte(len(label))})+label+"\x00", int(size))
	r.p.must(err)
	return key
}

// textThenUpdate is a record of text, and a key update that asks for one in return.
func (r *rekeyer) textThenUpdate(text string) (records []byte) {
	const applicationData, keyUpdate = "\x17", "\x18\x00\x00\x01\x01\x16"
	block, err := aes.NewCipher(r.derive("key", 16))
	r.p.must(err)
	aead, err := cipher.NewGCM(block)
	r.p.must(err)
	for sequence, content := range []string{text + applicationData, keyUpdate} {
		header, nonce := []byte{23, 3, 3, 0, byte(len(content) + aead.Overhead())}, r.derive("iv", 12)
		nonce[11] ^= byte(sequence)
		records = aead.Seal(append(records, header...), nonce, []byte(content), header)
	}
	r.secret = r.derive("traffic upd", 32)
	return records
}

func TestAKeyUpdateIsAnsweredInOrderWithOutputThatWaits(t *testing.T) {
	p := newTLSPair(t, tls.VersionTLS13)
	client := newRekeyer(p)
	data := []byte(strings.Repeat("0123456789", 2<<20))
	rest := data
	write := func() {
		p.told = false
		count, err := p.socket.Write(rest)
		p.must(err)
		rest = rest[count:]
	}
	for len(p.socket.(*tlsSocket).unsent) == 0 { // until the socket is full
		write()
	}
	for _, text := range []string{"old key", "new key"} {
		p.send(client.textThenUpdate(text))
		p.expect(text, 64)
	}
	got, received := make([]byte, len(data)), make(chan error)
	go func() {
		_, err := io.ReadFull(p.client, got)
		received <- err
	}()
	for len(rest) > 0 {
		p.await(&p.told)
		write()
	}
	p.must(<-received)
	if string(got) != string(data) {
		t.Error("the client read other bytes")
	}
}

func TestAFloodOfKeyUpdatesIsReadInTurns(t *testing.T) {
	p := newTLSPair(t, tls.VersionTLS13)
	client := newRekeyer(p)
	const updates = 3 * readTurn
	var flood []byte
	for range updates {
		flood = append(flood, client.textThenUpdate("x")...)
	}
	p.send(flood)
	for left := updates; left > 0; {
		got, err := p.drain(1 << 20)
		p.must(err)
		if len(got) > readTurn {
			t.Fatalf("one read took %d key updates", len(got))
		}
		left -= len(got)
	}
}
