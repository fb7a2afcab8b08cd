package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"testing/iotest"
)

func timedFile(dialect Dialect) []byte {
	w := Writer{Buf: dialect.AppendHeader(nil), Dialect: dialect}
	w.KeyStart(TimedHash, NoExpiry)
	w.String([]byte("k"))
	w.BeginTimedHash(3, 500)
	for i, at := range []int64{500, 0, 1 << 45} {
		w.TimedField([]byte{'a' + byte(i)}, []byte{'x' + byte(i)}, at, 500)
	}
	return AppendFooter(w.Buf, Checksum(0, w.Buf))
}

func TestFieldTTLsSurviveEachDialectHoweverTheBytesArrive(t *testing.T) {
	for _, dialect := range []Dialect{Redis, Valkey} {
		m, err := decode(iotest.OneByteReader(bytes.NewReader(timedFile(dialect))))
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(m.keys["0:k"].Parts); got != "[[a x 500] [b y 0] [c z 35184372088832]]" {
			t.Errorf("dialect %d: got %s", dialect, got)
		}
	}
}

func TestImpossibleFieldTimesAreCorrupt(t *testing.T) {
	for value, magic := range map[string]string{
		"16 01 0161 0162 feffffffffffffff":                            valkey9,
		"18 ffffffffffffff7f 01 05 0161 0162":                         redis8,
		"19 e08be5a9a2010000 10 100000000300 816102 816202 816302 ff": redis8,
	} {
		if _, err := decode(bytes.NewReader(fileOf(magic, unhex(t, value)))); !errors.Is(err, errFieldTime) {
			t.Errorf("%s: got %v", value, err)
		}
	}
}
