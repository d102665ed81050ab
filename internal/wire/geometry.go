package wire

// BlockRun is a run of equal blocks. In the coded stream each block is its
// data packets followed by its parity packets.
type BlockRun struct {
	Blocks int `json:"blocks"`
	Data   int `json:"data"`
	Parity int `json:"parity"`
}

// Block locates one block in the coded stream, the data and the parity.
type Block struct {
	Coded       int // its first packet in the coded stream
	FirstData   int // data packets before it
	FirstParity int // parity packets before it
	Data        int
	Parity      int
}

// DataEnd is the first data packet after the block.
func (b Block) DataEnd() int { return b.FirstData + b.Data }

// CodedEnd is the first coded packet after the block.
func (b Block) CodedEnd() int { return b.Coded + b.Data + b.Parity }

// Geometry maps between places in the coded stream and blocks.
type Geometry struct {
	runs  []BlockRun
	first []Block // the first block of each run, and then an empty block past the end, which holds the totals
}

// NoParity is the geometry whose coded stream is the file itself: each packet is a block.
func NoParity(packets int) []BlockRun { return []BlockRun{{Blocks: packets, Data: 1}} }

// NewGeometry indexes valid runs.
func NewGeometry(runs []BlockRun) *Geometry {
	g := &Geometry{runs: runs}
	var b Block
	for _, run := range runs {
		b.Data, b.Parity = run.Data, run.Parity
		g.first = append(g.first, b)
		b = b.skip(run.Blocks)
	}

	b.Data, b.Parity = 0, 0
	g.first = append(g.first, b)
	return g
}

// Runs is the geometry as it is announced.
func (g *Geometry) Runs() []BlockRun { return g.runs }

// Coded is the length of the coded stream in packets.
func (g *Geometry) Coded() int { return g.first[len(g.runs)].Coded }

// Data is the number of data packets.
func (g *Geometry) Data() int { return g.first[len(g.runs)].FirstData }

// Parity is the number of parity packets.
func (g *Geometry) Parity() int { return g.first[len(g.runs)].FirstParity }

// OfCoded is the block that holds a coded packet, which must exist.
func (g *Geometry) OfCoded(packet int) Block {
	i := len(g.runs) - 1 // search backwards, because the last runs hold most of a title
	for g.first[i].Coded > packet {
		i--
	}
	b := g.first[i]
	return b.skip((packet - b.Coded) / (b.Data + b.Parity))
}

// OfData is the block that holds a data packet, which must exist.
func (g *Geometry) OfData(packet int) Block {
	i := len(g.runs) - 1
	for g.first[i].FirstData > packet {
		i--
	}
	b := g.first[i]
	return b.skip((packet - b.FirstData) / b.Data)
}

// skip is the block that many after b, if all those between are of its size.
func (b Block) skip(blocks int) Block {
	b.Coded += blocks * (b.Data + b.Parity)
	b.FirstData += blocks * b.Data
	b.FirstParity += blocks * b.Parity
	return b
}
