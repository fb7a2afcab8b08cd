package cluster

import (
	"bytes"
	"testing"
)

func FuzzFramer(f *testing.F) {
	f.Add(appendFrame(appendFrame(nil, []byte("news"), []byte("hi")), nil, nil))
	f.Add([]byte("\xff\xff\xff\xff\xff\xff\xff\xffx"))
	f.Add([]byte{0, 0, 0})
	f.Fuzz(func(t *testing.T, in []byte) {
		var frames framer
		for {
			_, args, size := frames.Next(in, nil)
			if size == 0 {
				break
			}
			if again := appendFrame(nil, args[1], args[2]); !bytes.Equal(again, in[:size]) {
				t.Fatalf("%q was read as %q", in[:size], args)
			}
			in = in[size:]
		}
		if need := frames.Need(); (need == 0) != (len(in) < headerBytes) || need != 0 && need <= len(in) {
			t.Fatalf("it needs %d bytes, and has %d", need, len(in))
		}
	})
}
