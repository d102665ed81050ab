package decode

import "bytes"

const (
	packetSize = 188
	syncByte   = 0x47
	// maxTables keeps them within what a pipe takes without blocking.
	maxTables = 16 * packetSize
)

// Tables copies the packets that come before the first picture or sound at the head
// of a stream. Some streams list their programs only there, so a Decoder that starts
// in the middle must be fed these first. It is nil unless the packets have 188 bytes.
func Tables(head []byte) []byte {
	for at := 0; at <= maxTables && at+packetSize <= len(head) && head[at] == syncByte; at += packetSize {
		if startsPES(head[at : at+packetSize]) {
			return bytes.Clone(head[:at])
		}
	}
	return nil
}

func startsPES(packet []byte) bool {
	const unitStart, hasAdaptation = 0x40, 0x20
	payload := 4
	if packet[3]&hasAdaptation != 0 {
		payload = min(5+int(packet[4]), packetSize)
	}
	return packet[1]&unitStart != 0 && bytes.HasPrefix(packet[payload:], []byte{0, 0, 1})
}
