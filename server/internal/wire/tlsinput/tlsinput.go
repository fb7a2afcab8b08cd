// Package tlsinput lets TLS connections share one read buffer. A tls.Conn keeps its own for life, some 27 KiB once it
// has had a full record, and has no call to let go of it. So this package reaches two of its private fields, and
// touches nothing else. Under a Go release that lacks them it does nothing, and its test fails.
package tlsinput

import (
	"bytes"
	"crypto/tls"
	"reflect"
	"unsafe"
)

// Input is the read buffer of a connection, whose Read must not be running.
type Input struct {
	records   *bytes.Buffer
	plaintext *bytes.Reader // lies in the buffer of records
}

// Of returns a connection's input.
func Of(conn *tls.Conn) Input {
	records, plaintext := field[bytes.Buffer](conn, "rawInput"), field[bytes.Reader](conn, "input")
	if records == nil || plaintext == nil {
		return Input{}
	}
	return Input{records, plaintext}
}

func field[T any](conn *tls.Conn, name string) *T {
	f := reflect.ValueOf(conn).Elem().FieldByName(name)
	if !f.IsValid() || f.Type() != reflect.TypeFor[T]() {
		return nil
	}
	return (*T)(unsafe.Pointer(f.UnsafeAddr()))
}

func (in Input) empty() bool { return in.records != nil && in.records.Len()+in.plaintext.Len() == 0 }

// Borrow takes the spare buffer, unless the connection has input in one already.
func (in Input) Borrow(spare *bytes.Buffer) {
	if in.empty() {
		*in.records, *spare = *spare, bytes.Buffer{}
	}
}

// Return makes the connection's buffer the spare, unless there is input in it.
func (in Input) Return(spare *bytes.Buffer) {
	if in.empty() {
		*spare, *in.records = *in.records, bytes.Buffer{}
		spare.Reset()
		in.plaintext.Reset(nil)
	}
}
