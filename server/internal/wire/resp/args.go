package resp

import (
	"bytes"
	"fmt"
)

// CloneArgs copies a request's arguments into one allocation.
func CloneArgs(args [][]byte) [][]byte {
	data, clone := bytes.Join(args, nil), make([][]byte, len(args))
	for i, arg := range args {
		clone[i], data = data[:len(arg):len(arg)], data[len(arg):]
	}
	return clone
}

// QuoteArgs lists arguments for an error, as Redis does, up to about so many bytes.
func QuoteArgs(args [][]byte, most int) (quoted []byte) {
	for _, arg := range args {
		if len(quoted) >= most {
			break
		}
		quoted = fmt.Appendf(quoted, "'%s' ", arg[:min(len(arg), most-len(quoted))])
	}
	return quoted
}
