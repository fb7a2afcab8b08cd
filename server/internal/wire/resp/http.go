package resp

import (
	"bytes"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/names"
)

var httpMethods = []string{"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH", "CONNECT", "TRACE", "PRI"}

// SniffHTTP looks at the first line of some input, once that is whole. It reports whether it is an HTTP request line, and
// whether it is a POST or a Host header, which a browser sends and which no command is.
func SniffHTTP(in []byte) (requestLine, ofBrowser bool) {
	line, _, whole := bytes.Cut(in, []byte("\n"))
	if !whole {
		return false, false
	}
	word, rest, _ := bytes.Cut(line, []byte(" "))
	requestLine = slices.Contains(httpMethods, string(word)) && bytes.Contains(rest, []byte(" HTTP/"))
	return requestLine, names.Is(word, "host:") || names.Is(word, "post")
}
