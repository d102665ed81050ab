// Arrow keys move the focus to the nearest link in their direction, as a remote control's pad should.
'use strict';

const directions = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]};

function nearest(from, [dx, dy]) {
	const here = from.getBoundingClientRect();
	let best = null, least = Infinity;
	for (const other of document.querySelectorAll('a, video')) {
		const there = other.getBoundingClientRect();
		const x = there.left - here.left, y = there.top - here.top;
		const along = x * dx + y * dy, across = Math.abs(x * dy + y * dx);
		const distance = along + across / 4;
		if (along > 1 && (dy !== 0 || across < 2) && distance < least) [best, least] = [other, distance];
	}
	return best;
}

addEventListener('keydown', event => {
	const direction = directions[event.key], focused = document.activeElement;
	if (event.altKey || event.ctrlKey || event.metaKey || document.fullscreenElement) return;
	if (['Escape', 'Backspace', 'GoBack', 'BrowserBack'].includes(event.key)) document.getElementById('back')?.click();
	if (!direction) return;
	const next = focused === document.body ? document.querySelector('main a, video') ?? document.links[0] : nearest(focused, direction);
	if (next) {
		event.preventDefault();
		next.focus({preventScroll: true});
		next.scrollIntoView({block: 'nearest'});
	}
}, true);

// A title without a poster keeps the lettered card that lies under it.
for (const poster of document.images) {
	poster.onerror = () => poster.remove();
	if (poster.complete && poster.naturalWidth === 0) poster.remove();
}
