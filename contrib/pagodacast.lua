-- A Wireshark dissector for pagodacast, version 1 of the wire. docs/qa.md says how to use it,
-- and docs/protocol.md gives the format. It needs no key, and shows a sealed body as sealed.

local proto = Proto("pagodacast", "pagodacast")
proto.prefs.check = Pref.bool("Verify checksums", false, "Check each datagram's CRC-32C, which is slow")

local HEADER, SEAL, MAX_FRAGMENTS = 24, 28, 64
local START = "PG\1" -- the magic and the version
local MIN_DATA, MAX_DATAGRAM = HEADER + 188, HEADER + 1420 + SEAL
local FLAGS = { announcement = 1, idle = 2, sealed = 4, shared = 8, directory = 16, guide = 32 }
local PART_KINDS = { "index", "details", "poster" }

local fields = {}
local function declare(kind, names, ...)
	for name in names:gmatch("%S+") do
		local label = name:match("[^.]+$"):gsub("_", " "):gsub("^%l", string.upper)
		fields[name] = ProtoField[kind]("pagodacast." .. name, label, ...)
	end
end
declare("string", [[kind name scheme repair_url demand_url guide_url listing.name
	details.title details.plot track.codec track.language
	page.url listing.title.rest listing.series.rest details.series subtitle.language subtitle.name]], base.UNICODE)
declare("bytes", "payload sealed_body sha256 guide.sha256 opening.sha256 index.tables index.full subtitle.sha256 poster unknown")
declare("uint8", "version")
declare("uint8", "flags", base.HEX)
declare("uint16", "fragment fragments group.port home.port pulse.port listing.home.port")
declare("uint32", "number")
declare("uint32", "content checksum", base.HEX)
declare("uint64", "revision part listing.revision", base.HEX)
declare("uint64", [[position lost content_id size packet_size link_rate_bps loss_ppm peak_buffer_packets buffer_packets
	blocks.count blocks.data blocks.parity deadline.packets deadline.time_ns
	settle_ns boundary_ns delay_ns margin_ns join_lead_ns horizon_ns
	group.first group.end group.tick_ns group.span_ns group.join_ns group.cycle_ns group.phase_ns
	guide.kind guide.size opening.packets
	preloaded.packets preloaded.settle_ns preloaded.delay_ns preloaded.advance_ns preloaded.join_ns
	page.round_ms page.flags listing.duration_ms
	index.unit index.first_offset index.distance index.change details.year track.kind track.pid
	listing.year listing.title.shared listing.season listing.episode listing.series.shared
	details.season details.episode subtitle.size subtitle.flags]])
declare("ipv4", "group.address home.address pulse.address listing.home.address")
for name, mask in pairs(FLAGS) do
	declare("bool", "flags." .. name, 8, nil, mask)
end
proto.fields = fields

local experts = {
	loss = ProtoExpert.new("pagodacast.loss", "Datagrams are missing before this one", expert.group.SEQUENCE, expert.severity.WARN),
	behind = ProtoExpert.new("pagodacast.behind", "A copy, or out of order", expert.group.SEQUENCE, expert.severity.NOTE),
	damaged = ProtoExpert.new("pagodacast.damaged", "The checksum is wrong", expert.group.CHECKSUM, expert.severity.ERROR),
	malformed = ProtoExpert.new("pagodacast.malformed", "The body is malformed", expert.group.MALFORMED, expert.severity.ERROR),
}
proto.experts = experts

-- A reader shows the values of a body in turn. Reading past its end raises an error.
local Reader = {}
Reader.__index = Reader

local function reader(range, tree)
	return setmetatable({ range = range, tree = tree, at = 0, size = range:len() }, Reader)
end

function Reader:more() return self.at < self.size end

function Reader:take(size)
	assert(size <= self.size - self.at)
	self.at = self.at + size
	return self.range:range(self.at - size, size)
end

function Reader:varint()
	local from, value = self.at, UInt64(0)
	for shift = 0, 63, 7 do
		local byte = self:take(1):uint()
		value = value + UInt64(byte % 128):lshift(shift)
		if byte < 128 then return value, self.range:range(from, self.at - from) end
	end
	error("a varint is too long")
end

-- show takes a word of a layout: NAME is a varint, NAME:N so many bytes, NAME:rest all
-- that is left, NAME:text a length and that much text, and NAME:group an address and a port.
function Reader:show(word)
	local name, form = word:match("^([^:]+):?(.*)$")
	if form == "" then
		local value, range = self:varint()
		self.tree:add(fields[name], range, value)
	elseif form == "group" then
		self:show(name .. ".address:4")
		self:show(name .. ".port:2")
	else
		local size = tonumber(form) or form == "rest" and self.size - self.at or self:varint():tonumber()
		if size > 0 and form == "rest" or size > 0 and form == "text" then
			self.tree:add_packet_field(fields[name], self:take(size), ENC_UTF_8)
		elseif size > 0 then
			self.tree:add(fields[name], self:take(size))
		end
	end
end

function Reader:show_all(layout)
	for word in layout:gmatch("%S+") do self:show(word) end
end

-- For each tag: its label, the layout of its value, and a layout that then repeats to the end, or the tags of the fields that do.
local ANNOUNCEMENT = {
	{ "Name", "name:rest" },
	{ "Content", "sha256:32 content_id size packet_size" },
	{ "Blocks", "", "blocks.count blocks.data blocks.parity" },
	{ "Deadlines", "", "deadline.packets deadline.time_ns" },
	{ "Start", "settle_ns boundary_ns delay_ns margin_ns join_lead_ns horizon_ns loss_ppm peak_buffer_packets" },
	{ "Group", "group:group group.first group.end group.tick_ns group.span_ns group.join_ns group.cycle_ns group.phase_ns" },
	{ "Buffer", "", "buffer_packets" },
	{ "Scheme", "scheme:rest" },
	{ "Repair URL", "repair_url:rest" },
	{ "Demand URL", "demand_url:rest" },
	{ "Link rate", "link_rate_bps" },
	{ "Own groups", "home:group pulse:group" },
	{ "Guide part", "guide.sha256:32 guide.kind guide.size" },
	{ "Guide URL", "guide_url:rest" },
	{ "Opening", "opening.sha256:32 opening.packets" },
	{ "Preloaded plan", "preloaded.packets preloaded.settle_ns preloaded.delay_ns preloaded.advance_ns", "preloaded.join_ns" },
}
local TAG_NAME, TAG_GUIDE_PART = 1, 13
local DIRECTORY = {
	{ "Page", "page.round_ms page.flags" },
	{ "Title", "listing.home:group listing.revision:8 listing.duration_ms listing.name:text", fields = {
		{ "Heading", "listing.year listing.title.shared listing.title.rest:text" },
		{ "Series", "listing.season listing.episode listing.series.shared listing.series.rest:text" },
	} },
	{ "URL", "page.url:rest" },
}
local PARTS = {
	index = {
		{ "Unit", "index.unit index.first_offset" }, { "Tables", "index.tables:rest" }, { "Key frames", "", "index.distance index.change" },
		{ "Full index", "index.full:rest" },
	},
	details = {
		{ "Title", "details.title:rest" }, { "Year", "details.year" }, { "Plot", "details.plot:rest" },
		{ "Track", "track.kind track.pid track.codec:text track.language:text" },
		{ "Series", "details.season details.episode details.series:text" },
		{ "Subtitle", "subtitle.sha256:32 subtitle.size subtitle.flags subtitle.language:text subtitle.name:text" },
	},
}

-- show_fields shows a list of fields, and gives each value to each, if there is one.
local function show_fields(range, tree, tags, each)
	local ok = pcall(function()
		local body = reader(range, tree)
		while body:more() do
			local tag = body:varint():tonumber()
			local size = body:varint():tonumber()
			if size > 0 then
				local value, known = body:take(size), tags[tag] or { "Unknown tag " .. tag, "unknown:rest" }
				local inner = reader(value, tree:add(value, known[1]))
				inner:show_all(known[2])
				while known[3] and inner:more() do inner:show_all(known[3]) end
				if known.fields and inner:more() then show_fields(inner:take(inner.size - inner.at), inner.tree, known.fields) end
				if each then each(tag, value) end
			end
		end
	end)
	if not ok then tree:add_proto_expert_info(experts.malformed) end
end

-- What the first pass learns. Wireshark dissects a frame again whenever it is shown.
local flows, steps, gathering, bodies, completed, parts, names, data_sizes
function proto.init()
	flows, steps, gathering, bodies, completed, parts, names, data_sizes = {}, {}, {}, {}, {}, {}, {}, {}
end

-- place names the datagram being dissected, since a frame may hold several.
local place

-- gather keeps a fragment, and returns the whole body in the frame that completes it.
local function gather(pinfo, key, index, fragment, is_whole)
	if not pinfo.visited then
		local where = tostring(pinfo.dst) .. key
		local pending = gathering[where] or { count = 0, size = 0 }
		gathering[where] = pending
		if not pending[index] then
			pending[index], pending.count, pending.size = fragment:raw(), pending.count + 1, pending.size + fragment:len()
		end
		if is_whole(pending) then
			local ok, body = pcall(table.concat, pending, "", 0, pending.count - 1)
			gathering[where], bodies[key], completed[place] = nil, ok and body or bodies[key], ok
		end
	end
	return completed[place] and ByteArray.new(bodies[key], true):tvb("Reassembled"):range()
end

local function show_announcement(tvb, pinfo, tree, body)
	local index, count = tvb(8, 2):uint(), tvb(10, 2):uint()
	if count > MAX_FRAGMENTS or index >= count then return tree:add_proto_expert_info(experts.malformed) end
	local whole = gather(pinfo, tvb(10, 10):bytes():tohex(), index, body, function(pending) return pending.count == count end)
	if not whole then return tree:add(fields.payload, body) end
	show_fields(whole, tree, ANNOUNCEMENT, function(tag, value)
		if tag == TAG_NAME then
			names[tvb(4, 4):uint()] = value:string(ENC_UTF_8):gsub("%c", "?")
		elseif tag == TAG_GUIDE_PART then
			local part = reader(value)
			local hash = part:take(32):range(0, 8):bytes():tohex()
			parts[hash] = { kind = PART_KINDS[part:varint():tonumber()], size = part:varint():tonumber() }
		end
	end)
end

-- Only an announcement tells a part's kind and size, so fragments before it stay as they are.
local function show_guide(tvb, pinfo, tree, body)
	local hash = tvb(12, 8):bytes():tohex()
	local part = parts[hash]
	local whole = part and gather(pinfo, hash, tvb(8, 4):uint(), body, function(pending) return pending.size >= part.size end)
	if whole and PARTS[part.kind] then
		show_fields(whole, tree, PARTS[part.kind])
	else
		tree:add(whole and part.kind == "poster" and fields.poster or fields.payload, whole or body)
	end
end

-- mark_loss compares a position with the newest that the sender has put on the group, and returns a remark.
-- Hidden counts the datagrams that follow this one in its frame and that a snap length has cut off. It is nil if that is not known.
local function mark_loss(position, hidden, pinfo, tree)
	if not pinfo.visited then
		local group = flows[tostring(pinfo.dst)] or {}
		local sender = tostring(pinfo.src) .. ":" .. pinfo.dst_port
		local newest = group[sender]
		-- Far behind, the head-end's clock was set back.
		if newest and position <= newest and newest - position < UInt64(1024) then
			steps[place] = 0
		else
			group[sender] = hidden and position + hidden
			if newest and position > newest + 1 then steps[place] = position - newest - 1 end
		end
		flows[tostring(pinfo.dst)], group.heard = group, pinfo.abs_ts
	end
	local lost = steps[place]
	if type(lost) == "number" then
		tree:add_proto_expert_info(experts.behind)
	elseif lost then
		tree:add(fields.lost, lost):set_generated():add_proto_expert_info(experts.loss)
		return " [" .. tostring(lost) .. " lost]"
	end
	return ""
end

local crc_table = {}
for byte = 0, 255 do
	local crc = byte
	for _ = 1, 8 do crc = bit.bxor(bit.rshift(crc, 1), crc % 2 * 0x82f63b78) end
	crc_table[byte] = crc
end

local function is_intact(bytes)
	local crc = -1
	for i = 1, #bytes do
		if i <= HEADER - 4 or i > HEADER then
			crc = bit.bxor(bit.rshift(crc, 8), crc_table[bit.band(bit.bxor(crc, bytes:byte(i)), 255)])
		end
	end
	return #bytes >= HEADER and bit.bnot(crc) % 2 ^ 32 == Struct.unpack(">I4", bytes, HEADER - 3)
end

-- Linux joins a run of datagrams into one frame (GSO and GRO). All have one size, but the last may be shorter.
-- joined_size gives that size, if the frame shows more than one. A film may hold any bytes, so it takes a checksum
-- to prove that. Those are slow, so a frame that is too long for one datagram, and has headers in step, is spared it.
local function joined_size(tvb)
	local bytes = tvb:raw()
	local found = bytes:find(START, HEADER + 1, true)
	while found and found <= MAX_DATAGRAM + 1 do
		local size, in_step = found - 1, #bytes > MAX_DATAGRAM
		for at = found, #bytes - #START + 1, size do
			in_step = in_step and bytes:sub(at, at + #START - 1) == START
		end
		if in_step or is_intact(bytes:sub(1, size)) then return size end
		found = bytes:find(START, found + 1, true)
	end
end

-- count_hidden counts the datagrams that a snap length has cut off behind one. Unless its frame or its flags give their size,
-- that is taken to be the greatest that divides the length of every frame of the title's data so far.
local function count_hidden(tvb, length, size, is_idle, is_sealed)
	if tvb:len() == length then return 0 end
	if is_idle then
		size = HEADER + (is_sealed and SEAL or 0)
	elseif not size then
		local content = tvb(4, 4):uint()
		local common, rest = length, data_sizes[content] or 0
		while rest > 0 do common, rest = rest, common % rest end
		-- A short last datagram spoils the division, which then gives less than any packet.
		if common >= MIN_DATA then data_sizes[content] = common end
		size = data_sizes[content] or length
		-- No datagram is that long, so nothing tells how many came.
		if size > MAX_DATAGRAM then return nil end
	end
	return math.floor((length - 1) / size)
end

local function kind_of(has, number)
	if not has("announcement") then return has("idle") and "idle" or "data" end
	return has("directory") and "directory" or has("guide") and "guide" or number == 0 and "pulse" or "announcement"
end

-- show_datagram returns what to say of it in the list of frames. Length is its own on the wire,
-- and size is that of the datagrams joined in its frame, if known.
local function show_datagram(tvb, length, size, pinfo, root)
	local tree = root:add(proto, tvb())
	local function has(flag) return bit.band(tvb(3, 1):uint(), FLAGS[flag]) ~= 0 end
	local kind, whole = kind_of(has, tvb(8, 4):uint()), tvb:len() == length
	local damaged = proto.prefs.check and whole and not is_intact(tvb:raw())

	tree:add(fields.kind, tvb(3, 1), kind):set_generated()
	tree:add(fields.version, tvb(2, 1))
	local flags = tree:add(fields.flags, tvb(3, 1))
	for _, flag in ipairs({ "announcement", "idle", "sealed", "shared", "directory", "guide" }) do
		flags:add(fields["flags." .. flag], tvb(3, 1))
	end
	local header, info = reader(tvb(4, HEADER - 4), tree), ""
	if kind == "announcement" or kind == "pulse" then
		header:show_all("content:4 fragment:2 fragments:2 revision:8 checksum:4")
		info = kind == "pulse" and "" or string.format(" %d of %d", tvb(8, 2):uint() + 1, tvb(10, 2):uint())
	elseif has("announcement") then
		header:show_all("content:4 number:4 part:8 checksum:4")
	else
		header:show_all("content:4 number:4 position:8 checksum:4")
		local hidden = count_hidden(tvb, length, size, has("idle"), has("sealed"))
		info = (kind == "data" and " " .. tvb(8, 4):uint() or "") .. (damaged and "" or mark_loss(tvb(12, 8):uint64(), hidden, pinfo, tree))
	end

	local body = tvb:len() > HEADER and tvb(HEADER)
	if damaged then
		tree:add_proto_expert_info(experts.damaged)
	elseif body and has("sealed") then
		tree:add(fields.sealed_body, body)
	elseif body and whole and kind == "announcement" then
		show_announcement(tvb, pinfo, tree, body)
	elseif body and whole and kind == "guide" then
		show_guide(tvb, pinfo, tree, body)
	elseif body and whole and kind == "directory" then
		show_fields(body, tree, DIRECTORY)
	elseif body then
		tree:add(fields.payload, body)
	end
	local name = names[tvb(4, 4):uint()]
	return (name and name .. ": " or "") .. (has("sealed") and "sealed " or "") .. kind .. info
end

local function dissect(tvb, pinfo, root)
	if tvb:len() < HEADER or tvb:raw(0, #START) ~= START then return false end
	local size, at, remarks = joined_size(tvb), 0, {}
	repeat
		-- The last one's length takes in whatever a snap length has cut off.
		local is_last = not size or at + size + HEADER > tvb:len()
		local length = is_last and tvb:reported_len() - at or size
		local datagram = tvb(at, math.min(length, tvb:len() - at)):tvb()
		place = pinfo.number .. ":" .. at
		remarks[#remarks + 1] = show_datagram(datagram, length, size, pinfo, root)
		at = at + (size or 0)
	until is_last
	pinfo.cols.protocol = "pagodacast"
	pinfo.cols.info = table.concat(remarks, ", ")
	return true
end

function proto.dissector(tvb, pinfo, root) return dissect(tvb, pinfo, root) and tvb:len() or 0 end

proto:register_heuristic("udp", dissect)
DissectorTable.get("udp.port"):add("7570-7571", proto)

-- A box that leaves a flowing group and comes back later has lost nothing, so IGMP starts the count again.
local igmp = Proto("pagodacast_igmp", "pagodacast's watch on IGMP")
local igmp_type, igmp_records, igmp_groups = Field.new("igmp.type"), Field.new("igmp.record_type"), Field.new("igmp.maddr")
local V2_REPORT, V2_LEAVE, TO_INCLUDE, TO_EXCLUDE, ALLOW, BLOCK = 0x16, 0x17, 3, 4, 5, 6

function igmp.dissector(_, pinfo)
	if pinfo.visited or not igmp_type() then return end
	local records = { igmp_records() }
	for i, address in ipairs({ igmp_groups() }) do
		local change, key = (records[i] or igmp_type()).value, tostring(address.value)
		local group = flows[key]
		if group and (change == V2_LEAVE or change == TO_INCLUDE or change == BLOCK) then
			group.left = group.left or pinfo.abs_ts - group.heard < 1
		elseif group and group.left and (change == V2_REPORT or change == TO_EXCLUDE or change == ALLOW) then
			flows[key] = nil
		end
	end
end

register_postdissector(igmp)
