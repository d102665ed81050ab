// Plays the title, and draws what the gateway holds against what the broadcast's plan says it should.
'use strict';

const element = id => document.getElementById(id);
const video = document.querySelector('video');
const viewingURL = 'players/' + video.dataset.player;
const chart = {width: 600, height: 240};
const duration = Number(video.dataset.duration), planned = JSON.parse(video.dataset.planned);
// The bytes held ahead when playback was last at each column of the chart.
const measured = new Map();

function clock(seconds) {
	const whole = Math.round(seconds);
	return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

const megabytes = bytes => `${(bytes / 1e6).toFixed(1)} MB`;

function readyInPlayer() {
	for (let i = 0; i < video.buffered.length; i++) {
		if (video.buffered.start(i) <= video.currentTime + 0.5 && video.currentTime <= video.buffered.end(i)) return video.buffered.end(i) - video.currentTime;
	}
	return 0;
}

function drawChart() {
	const top = Math.max(...planned, ...measured.values(), 1), y = bytes => chart.height * (1 - bytes / top);
	const line = points => points.map(([x, bytes], i) => `${i > 0 ? 'L' : 'M'}${x} ${y(bytes)}`).join('');
	const points = [...measured].sort(([a], [b]) => a - b), now = points.at(-1);
	element('planned').setAttribute('d', line(planned.map((bytes, i) => [chart.width * i / (planned.length - 1), bytes])));
	element('measured').setAttribute('d', line(points));
	element('now').setAttribute('d', now ? line([now, now]) : '');
	element('peak').textContent = megabytes(Math.max(...planned));
}

function show(viewing) {
	const column = Math.round(chart.width * viewing.position_s / duration), ahead = viewing.buffer_bytes - viewing.kept_bytes;
	for (const later of measured.keys()) if (later > column) measured.delete(later);
	measured.set(column, ahead);
	drawChart();
	element('held').setAttribute('d', (viewing.held ?? []).map((share, i) => `M${i} 100v${-share}h1.1V100z`).join(''));
	element('playhead').setAttribute('d', `M${200 * viewing.offset} 0V100`);
	element('ahead').textContent = megabytes(ahead);
	element('ready').textContent = clock(readyInPlayer());
	element('bytes').textContent = megabytes(viewing.kept_bytes);
	element('lost').textContent = `${viewing.lost}, ${viewing.recovered}`;
	element('fetched').textContent = megabytes(viewing.repaired_bytes);
	element('stalls').textContent = viewing.stalls;
}

function waitInWords(viewing) {
	if (video.readyState >= video.HAVE_FUTURE_DATA || video.ended) return '';
	if (viewing?.starts_in_s >= 1) return `Waiting for the broadcast: ${clock(viewing.starts_in_s + viewing.lead_s)}`;
	return viewing?.state === 'stalled' ? 'The broadcast is interrupted' : 'Tuning in…';
}

async function troubleInWords() {
	if (!video.canPlayType('application/vnd.apple.mpegurl')) return 'This browser does not play HLS. Open the playlist in VLC or mpv.';
	const status = await (await fetch('status.json')).json();
	if (status.viewings.length >= status.max_streams && measured.size === 0) return 'Every stream of the gateway is in use. Stop one, and reload.';
	return 'Playback failed: the broadcast has stopped, or this browser lacks the codec. Reload to try again.';
}

// Asking also tells the gateway that the player is still here, which keeps the viewing through a pause.
async function poll() {
	try {
		const response = await fetch(viewingURL);
		const viewing = response.status === 200 ? await response.json() : null;
		if (viewing) show(viewing);
		element('message').textContent = video.error ? await troubleInWords() : waitInWords(viewing);
	} catch {
		element('message').textContent = 'The gateway does not answer.';
	}
	setTimeout(poll, 1000);
}

video.addEventListener('canplay', () => { element('message').textContent = ''; });
addEventListener('keydown', event => {
	const step = {ArrowLeft: -10, ArrowRight: 10}[event.key];
	if (event.target !== video || !step || event.altKey) return;
	video.currentTime += step;
	event.preventDefault();
	event.stopPropagation();
}, true);
addEventListener('pagehide', () => fetch(viewingURL, {method: 'DELETE', keepalive: true}));
video.focus({preventScroll: true, focusVisible: false});
drawChart();
poll();
