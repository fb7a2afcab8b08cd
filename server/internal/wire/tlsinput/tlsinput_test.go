package tlsinput

import (
	"bytes"
	"crypto/tls"
	"testing"
)

func TestOnlyAnEmptyBufferChangesHands(t *testing.T) {
	in := Of(tls.Server(nil, nil))
	if in == (Input{}) {
		t.Fatal("this Go's tls.Conn has other fields, so every idle connection would keep its buffer")
	}
	spare := bytes.NewBuffer(make([]byte, 0, 1000))
	in.Borrow(spare)
	in.records.WriteString("a record")
	in.Return(spare)
	in.plaintext.Reset(in.records.Next(8))
	in.Return(spare)
	in.Borrow(spare)
	if in.records.Cap() != 1000 || spare.Cap() != 0 {
		t.Fatalf("with input waiting, the connection has %d bytes and the spare %d", in.records.Cap(), spare.Cap())
	}
	_, _ = in.plaintext.Read(make([]byte, 8))
	if in.Return(spare); in.records.Cap()+int(in.plaintext.Size()) != 0 || spare.Available() != 1000 {
		t.Errorf("once all is read, the connection has %d bytes and the spare %d", in.records.Cap(), spare.Available())
	}
}
