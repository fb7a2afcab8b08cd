package spill

import (
	"bytes"
	"errors"
	"os"
	"testing"
)

func TestPiecesKeepTheirBytesAndShareALimit(t *testing.T) {
	var failures []error
	s := Store{Failed: func(err error) { failures = append(failures, err) }}
	dir := t.TempDir()
	s.Configure(Limits{Dir: dir, File: 2 * PieceBytes})
	whole := bytes.Repeat([]byte("w"), PieceBytes)
	first, second := s.Put(whole[1:]), s.Put(whole)
	if s.Put(whole) != nil || s.Put([]byte("more")) != nil || len(failures) != 1 || !errors.Is(failures[0], ErrFull) {
		t.Fatalf("a full file reported %v", failures)
	}
	second.Retain()
	second.Release()
	first.Release()
	third := s.Put([]byte("third"))
	for piece, want := range map[*Piece][]byte{second: whole, third: []byte("third")} {
		got := make([]byte, piece.Size()-1)
		if _, err := piece.ReadAt(got, 1); err != nil || !bytes.Equal(got, want[1:]) {
			t.Errorf("read %.10q, %v; want %.10q", got, err, want[1:])
		}
		piece.Release()
	}
	if names, err := os.ReadDir(dir); s.Bytes() != 0 || s.file != nil || len(names) > 0 || err != nil {
		t.Errorf("%d bytes and the files %v are left: %v", s.Bytes(), names, err)
	}
}
