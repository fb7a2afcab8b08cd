package udp

import (
	"bytes"
	"encoding/binary"
	"iter"
)

// A datagram starts with four 16-bit numbers, high byte first:
//
//	request id  sequence number  datagrams in the message  reserved
const (
	headerSize = 8
	// maxRequest is more than UDP can carry.
	maxRequest = 64 << 10
	// maxPayload keeps a datagram to 1,400 bytes, as memcached does, so that Ethernet need not fragment it.
	maxPayload = 1400 - headerSize
)

// parse returns the parts of a datagram, or a problem to answer it with, or neither if it gets no answer.
func parse(datagram []byte) (id uint16, requests []byte, problem string) {
	if len(datagram) <= headerSize {
		return 0, nil, ""
	}
	id, requests = binary.BigEndian.Uint16(datagram), datagram[headerSize:]
	sequence, total := binary.BigEndian.Uint16(datagram[2:]), binary.BigEndian.Uint16(datagram[4:])
	switch {
	case isErrorReply(requests), total != 1 && sequence != 0:
		return id, nil, ""
	case total != 1:
		return id, nil, "SERVER_ERROR multi-packet request not supported"
	}
	return id, requests, ""
}

// isErrorReply stops two servers that have been given each other's address from trading errors for ever.
func isErrorReply(payload []byte) bool {
	return bytes.HasPrefix(payload, []byte("ERROR")) ||
		bytes.HasPrefix(payload, []byte("CLIENT_ERROR")) ||
		bytes.HasPrefix(payload, []byte("SERVER_ERROR"))
}

// datagrams cuts a reply up. Each datagram is valid until the next, and an empty reply has none.
func datagrams(id uint16, reply []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var datagram [headerSize + maxPayload]byte
		total := (len(reply) + maxPayload - 1) / maxPayload
		binary.BigEndian.PutUint16(datagram[0:], id)
		binary.BigEndian.PutUint16(datagram[4:], uint16(total))
		for sequence := range total {
			binary.BigEndian.PutUint16(datagram[2:], uint16(sequence))
			size := copy(datagram[headerSize:], reply[sequence*maxPayload:])
			if !yield(datagram[:headerSize+size]) {
				return
			}
		}
	}
}
