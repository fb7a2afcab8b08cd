package resharding

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding/move"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

func TestAConversationCarriesWordsAndTheReasonForItsEnd(t *testing.T) {
	near, far := net.Pipe()
	go func() {
		c := &conversation{conn: far}
		c.say(move.Holding)
		c.write(line{})
		c.say(move.Safe)
		c.close(transfer.ErrNoRoom)
	}()
	var heard []move.Word
	err := (&conversation{conn: near, peer: "the target"}).listen(func(word move.Word) error {
		heard = append(heard, word)
		return nil
	})
	if !slices.Equal(heard, []move.Word{move.Holding, move.Safe}) || !errors.Is(err, transfer.ErrNoRoom) {
		t.Errorf("heard %v, and then %v", heard, err)
	}
}

func TestOnlySilenceEndsAnIdleConversation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		beating, cancel := context.WithTimeout(t.Context(), time.Hour+beatEvery/2)
		defer cancel()
		go (&conversation{conn: far}).beat(beating)
		began := time.Now()
		err := (&conversation{conn: near}).listen(nil)
		if lasted := time.Since(began); lasted != time.Hour+silenceLimit || !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("it ended after %s: %v", lasted, err)
		}
	})
}

// recorded is a connection that has only bytes to read.
type recorded struct {
	net.Conn
	from io.Reader
}

func (r recorded) Read(dst []byte) (int, error)  { return r.from.Read(dst) }
func (recorded) SetReadDeadline(time.Time) error { return nil }

func FuzzConversation(f *testing.F) {
	f.Add([]byte("{}\n{\"word\":\"hold\"}\n{\"error\":\"x\",\"noRoom\":true}\n"))
	f.Fuzz(func(t *testing.T, input []byte) {
		c := &conversation{conn: recorded{from: bytes.NewReader(input)}}
		if err := c.listen(func(move.Word) error { return nil }); err == nil || err.Error() == "" {
			t.Errorf("it ended with no reason: %v", err)
		}
	})
}
