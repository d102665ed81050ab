package wire

import "time"

// Limits of the format. An announcement past any of them is refused.
const (
	// DefaultPacketSize is seven MPEG-TS packets, which fits an Ethernet frame.
	DefaultPacketSize = 7 * 188
	// MaxPacketSize leaves room for the header and a seal in a 1500-byte frame.
	MaxPacketSize = 1420
	// MaxPackets bounds a box's bit vector at 16 MB. It is 176 GB of coded stream.
	MaxPackets = 1 << 27
	// MaxDuration keeps every sum of times far from overflow.
	MaxDuration = 7 * 24 * time.Hour
	// MaxGroups bounds a box's sockets, below the usual 1024 descriptors.
	MaxGroups = 512
	// MaxBlockPackets is the most that Reed–Solomon over GF(2⁸) can protect.
	MaxBlockPackets = 256
	// MaxCurvePoints bounds the deadline curve and the buffer curve.
	MaxCurvePoints = 1024
	// MaxBlockRuns bounds the block geometry.
	MaxBlockRuns = 256
	// MaxNameBytes is the longest file name on common file systems.
	MaxNameBytes = 255
	// MaxURLBytes bounds the repair and on-demand URLs.
	MaxURLBytes = 2048
	// MaxFragments bounds an announcement at 86 kB.
	MaxFragments = 64
	// MaxPartBytes bounds each part of a guide, and so a poster.
	MaxPartBytes = 256 << 10
	// MaxKeyFrames is one every half second for four and a half hours.
	MaxKeyFrames = 1 << 15
	// MaxTablesBytes bounds one version of the program tables.
	MaxTablesBytes = 4 << 10
	// MaxSetsBytes bounds one version of the parameter sets.
	MaxSetsBytes = 4 << 10
	// MaxPrefaceBytes bounds the tables and parameter sets of all the key frames with a lead-in, which cannot share them.
	MaxPrefaceBytes = 16 << 20
	// MaxTracks, MaxLabelBytes (a title, codec or language) and MaxPlotBytes bound a guide's details.
	MaxTracks     = 64
	MaxLabelBytes = 255
	MaxPlotBytes  = 4 << 10
	// MaxYear and MaxEpisode, which bounds a season's number too, do the same for the details' numbers.
	MaxYear    = 9999
	MaxEpisode = 9999
	// MaxSubtitles bounds the subtitles of a title, and MaxWebVTTBytes each of them once it is unpacked.
	MaxSubtitles   = 64
	MaxWebVTTBytes = 2 << 20
	// MinTick is a packet rate of a million a second.
	MinTick = time.Microsecond
	// MaxTick is the slowest group; a box must hear a group before it can start.
	MaxTick = time.Minute
)
