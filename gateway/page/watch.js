// Plays the title, and draws what the gateway and the browser hold ahead of the picture.
'use strict';

const element = id => document.getElementById(id);
const video = document.querySelector('video');
const viewingURL = 'players/' + video.dataset.player;
const chart = {width: 600, height: 240, samples: 120};
const samples = [];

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
	const most = Math.max(...samples.flat());
	const top = [10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600].find(step => step >= most) ?? most;
	const span = Math.max(samples.length - 1, 30), x = i => chart.width * i / span;
	['received', 'buffered'].forEach((id, series) => {
		const points = samples.map((sample, i) => `L${x(i)} ${chart.height * (1 - sample[series] / top)}`);
		element(id).setAttribute('d', `M0 ${chart.height}${points.join('')}V${chart.height}`);
	});
	element('span').textContent = `The last ${span} s`;
	element('scale').textContent = `Top: ${top < 60 ? clock(top) : Math.round(top / 60) + ' min'}`;
}

function show(viewing) {
	const ready = readyInPlayer();
	const ahead = viewing.state === 'waiting' ? ready : Math.max(ready, Math.max(viewing.reachable_to_s, viewing.position_s) - video.currentTime);
	if (samples.push([ahead, ready]) > chart.samples + 1) samples.shift();
	drawChart();
	element('held').setAttribute('d', (viewing.held ?? []).map((share, i) => `M${i} 100v${-share}h1.1V100z`).join(''));
	element('playhead').setAttribute('d', `M${200 * viewing.offset} 0V100`);
	element('ahead').textContent = clock(ahead);
	element('ready').textContent = clock(ready);
	element('bytes').textContent = megabytes(viewing.buffer_bytes);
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
	if (status.viewings.length >= status.max_streams && samples.length === 0) return 'Every stream of the gateway is in use. Stop one, and reload.';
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
	if (event.target !== video) return;
	const step = {ArrowLeft: -10, ArrowRight: 10}[event.key];
	if (step) video.currentTime += step;
	else if (event.key === 'Enter') video.paused ? video.play() : video.pause();
	else return;
	event.preventDefault();
	event.stopPropagation();
}, true);
addEventListener('pagehide', () => fetch(viewingURL, {method: 'DELETE', keepalive: true}));
video.focus({preventScroll: true, focusVisible: false});
poll();
