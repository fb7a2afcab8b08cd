package transfer

import (
	"bufio"
	"io"
	"strconv"
)

// commandWriter writes commands without copying their large arguments. Flush reports the first error.
type commandWriter struct{ *bufio.Writer }

func newCommandWriter(to io.Writer, size int) commandWriter {
	return commandWriter{bufio.NewWriterSize(to, size)}
}

func (w commandWriter) command(args ...[]byte) {
	w.header('*', len(args))
	w.arguments(args...)
}

func (w commandWriter) arguments(args ...[]byte) {
	for _, arg := range args {
		w.header('$', len(arg))
		_, _ = w.Write(arg)
		_, _ = w.WriteString("\r\n")
	}
}

func (w commandWriter) header(kind byte, n int) {
	_, _ = w.Write(append(strconv.AppendInt(append(w.AvailableBuffer(), kind), int64(n), 10), "\r\n"...))
}

func (w commandWriter) selectDB(db int) { w.command([]byte("SELECT"), number(int64(db))) }

func number(n int64) []byte { return strconv.AppendInt(nil, n, 10) }
