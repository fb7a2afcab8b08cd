package catchup

import (
	"bytes"
	"context"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
)

// lockstep is a link that is slower than the writes: it takes more only once those are held up.
type lockstep struct{ bytes.Buffer }

func (l *lockstep) Write(data []byte) (int, error) {
	synctest.Wait()
	return l.Buffer.Write(data)
}

func TestAReplicaCatchesUpWithWritesFasterThanItsLink(t *testing.T) {
	const limit = 4 << 20
	stream := make([]byte, 8*limit)
	_, _ = rand.NewChaCha8([32]byte{}).Read(stream)
	for _, hasFile := range []bool{true, false} {
		dir := t.TempDir()
		if !hasFile {
			dir = filepath.Join(dir, "missing")
			t.Setenv("TMPDIR", dir)
		}
		synctest.Test(t, func(t *testing.T) {
			s := New(context.Background(), spool.Spool{Dir: dir, Memory: 1 << 20}, limit)
			defer s.Reset()
			added, failures := 0, 0
			go func() {
				defer s.End()
				for piece := range slices.Chunk(stream, PieceBytes) {
					if s.Add(piece) != nil {
						failures++
					}
					added += len(piece)
					if len(s.Emptied) > 0 {
						return
					}
				}
			}()
			synctest.Wait()
			if want := map[bool]int{true: limit, false: 1 << 20}[hasFile]; added != want {
				t.Errorf("file %v: it took %d bytes during the snapshot, want %d", hasFile, added, want)
			}
			var link lockstep
			if err := s.CatchUp(&link); err != nil || !bytes.Equal(link.Bytes(), stream[:added]) || (failures == 0) != hasFile {
				t.Errorf("file %v: sent %d of %d bytes, after %d failures (%v)", hasFile, link.Len(), added, failures, err)
			}
			if hasFile && (added-limit < link.Len()*3/4 || link.Len() > 6*limit) {
				t.Errorf("writes added %d bytes while %d were sent", added-limit, link.Len())
			}
		})
	}
}
