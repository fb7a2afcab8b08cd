package snapshot

import (
	"os"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spool"
)

// spillFile keeps the chunks that the buffer has no room for, in a temporary file that is made for the first of them.
type spillFile struct {
	dir  string
	file *os.File
	size int64

	readBack []byte // the writer's
}

// spill moves chunks to the file until the capture ends. If that fails, writes wait for the destination instead.
func (c *Capture) spill() {
	for chunk := c.queue.nextExcess(); chunk != nil; chunk = c.queue.nextExcess() {
		at, err := c.spillFile.append(chunk.data)
		c.queue.spilledTo(chunk, at, err)
		if err != nil {
			c.service.log.Warn("a snapshot cannot use a temporary file, and delays writes instead", "error", err)
			return
		}
	}
}

func (s *spillFile) append(data []byte) (at int64, err error) {
	if s.file == nil {
		s.file, err = spool.NamelessFile(s.dir)
		if err != nil {
			return 0, err
		}
	}
	at, s.size = s.size, s.size+int64(len(data))
	_, err = s.file.WriteAt(data, at)
	return at, err
}

// bytesOf returns a chunk's bytes, which are valid until the next call.
func (s *spillFile) bytesOf(c *chunk) ([]byte, error) {
	if c.data != nil {
		return c.data, nil
	}
	if cap(s.readBack) < c.size {
		s.readBack = make([]byte, max(c.size, chunkBytes))
	}
	_, err := s.file.ReadAt(s.readBack[:c.size], c.at)
	return s.readBack[:c.size], err
}

func (s *spillFile) close() {
	if s.file != nil {
		_ = s.file.Close() // its contents are no longer wanted
	}
}
