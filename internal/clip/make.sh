#!/bin/sh
# Makes pagoda.ts from formulas alone: a pagoda at dusk sends out rings, bells
# play, and two snow showers vary the bit rate. Needs ffmpeg and the DejaVu fonts.
set -eu
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

# still NAME RED GREEN BLUE ALPHA draws a layer at twice the size, for smooth edges.
still() {
	ffmpeg -v error -f lavfi -i "color=s=1280x720,format=gbrap,
		geq=r='$2':g='$3':b='$4':a='$5',scale=640:360:flags=area" -frames:v 1 "$work/$1.png"
}

sun='clip(108-hypot(X-790,Y-470),0,1)'
glow='exp(-hypot(X-790,Y-470)/190)'
sky() { echo "min(255,lerp(lerp($1,$2,pow(min(Y/560,1),$3))+$4*$glow,$5,$sun))"; }
still sky "$(sky 16 244 1.7 70 255)" "$(sky 20 112 2.6 80 226)" "$(sky 62 104 0.6 10 170)" 255

far='gt(Y,515+30*sin(X/130+2)+14*sin(X/53)+4*sin(X/19))'
middle='gt(Y,585+28*sin(X/170)+10*sin(X/67+1))'
near='gt(Y,690-92*exp(-pow((X-990)/300,2))+5*sin(X/70))'
# Five storeys of 72 rows. Variable 0 is the distance from the axis, 1 the
# storey from the top, 2 the row within it and 3 the half-width of its roof.
storey='st(0,abs(X-990));st(1,floor((Y-250)/72));st(2,Y-250-72*ld(1));st(3,86+15*ld(1))'
roof='lt(ld(0),ld(3))*between(ld(2),34*sin(2.1*ld(0)/ld(3))-8*lt(ld(0),30),42-13*pow(ld(0)/ld(3),5))'
wall='lt(ld(0),0.46*ld(3))*(gt(ld(1),0)+gt(ld(2),30))'
spire='between(Y,160,275)*lt(ld(0),3+(Y-165)/8*between(Y,180,240)*lt(mod(Y,14),5))+lt(hypot(ld(0),Y-158),7)'
tower="between(ld(1),0,4)*($roof+$wall)+$spire"
window='between(ld(1),0,4)*between(ld(2),49,66)*lt(ld(0),25)*lt(mod(ld(0)+5,19),10)'
land() { echo "$storey;if($window,$1,if($tower+$near,$2,if($middle,$3,$4)))"; }
still land "$(land 255 17 68 140)" "$(land 196 13 36 66)" "$(land 104 38 82 108)" \
	"$storey;255*gt($tower+$far,0)"

flake='st(0,floor(X/40)*37+floor(Y/40)*101);
	st(1,hypot(mod(X,40)-20-15*sin(ld(0)*ld(0)),mod(Y,40)-20-15*sin(ld(0)*ld(0)*1.7)));
	220*clip(1.6+2*sin(ld(0)*ld(0)*2.3)-ld(1),0,1)'
still snow 255 240 245 "$flake"

# A bell every half second, on a pentatonic scale, over a soft drone.
bell="st(0,mod(t,0.5));st(1,floor(t*2));st(2,floor(5+2.6*sin(ld(1)*PI/8)+2.2*sin(ld(1)*PI*0.625)));
	st(3,2*PI*ld(0)*261.63*pow(2,floor(ld(2)*2.4)/12));
	0.3*min(ld(0)*200,1)*(1-2*ld(0))*exp(-3*ld(0))*(sin(ld(3))+0.25*sin(2*ld(3))*exp(-9*ld(0)))"
drone='0.035*(sin(2*PI*130.81*t)+sin(2*PI*196*t)*sin(t*PI/8))'
text="drawtext=font='DejaVu Sans':fontcolor=0xfff4e4:x=40"

ffmpeg -v error -y -i "$work/sky.png" -i "$work/land.png" -i "$work/snow.png" -filter_complex "
	color=s=320x180:r=25:d=2,format=gbrap,geq=r=255:g=220:b=180:
		a='st(0,hypot(X-247.5,Y-39.5));120*exp(-ld(0)/26)*pow(0.5+0.5*cos(2*PI*(ld(0)/20-T/2)),10)',
		scale=640:360,format=yuva420p,loop=-1:50,setpts=N/25/TB[rings];
	[0]format=yuv420p,loop=-1:1,setpts=N/25/TB[sky];
	[2]format=yuva444p,loop=-1:1,setpts=N/25/TB,split[a][b];
	[a]scroll=h=0.0012:v=-0.004,fade=in:st=12:d=3:alpha=1,fade=out:st=19:d=2:alpha=1[shower];
	[b]scroll=h=0.004:v=-0.009,split[c][d];[d]hflip,scroll=h=0.007:v=0.003[gust];
	[c][gust]overlay=format=auto,fade=in:st=38:d=3:alpha=1,fade=out:st=44:d=3:alpha=1[storm];
	[sky][rings]overlay[lit];[lit][1]overlay[scene];[scene][shower]overlay[wet];[wet][storm]overlay,
	$text:y=44:fontsize=24:text=pagodacast,
	$text:y=86:fontsize=76:
		text='0\\:%{eif\\:t\\:d\\:2}.%{eif\\:mod(n,25)*0.4\\:d}',format=yuv420p[video];
	aevalsrc='$bell+$drone':s=48000:d=60,aecho=0.9:0.9:375|750:0.35|0.2,
		afade=in:d=0.05,afade=out:st=57:d=3[audio]" \
	-map '[video]' -map '[audio]' -t 60 \
	-c:v libx264 -preset medium -crf 26 -maxrate 800k -bufsize 1200k -g 50 -sc_threshold 0 -bf 0 -c:a aac -b:a 48k -ac 2 \
	-muxdelay 0.1 -muxpreload 0.1 -metadata service_name=pagoda -metadata service_provider=pagodacast \
	-fflags +bitexact -f mpegts pagoda.ts

# The sidecars. The poster is the clip's right-hand side, in the first snow shower.
ffmpeg -v error -y -i pagoda.ts -ss 16 -frames:v 1 -vf "crop=240:360:342:0,scale=400:600:flags=lanczos,
	drawtext=font='DejaVu Serif':fontcolor=0xfff4e4:fontsize=40:x=(w-tw)/2:y=536:text=Pagoda at Dusk" \
	-q:v 4 -fflags +bitexact -flags +bitexact pagoda-poster.jpg
cat >pagoda.nfo <<NFO
<?xml version="1.0" encoding="UTF-8"?>
<movie>
  <title>Pagoda at Dusk</title>
  <year>2026</year>
  <plot>As the sun goes down, a pagoda broadcasts to the hills while its bells play. Snow passes twice, and the bit rate rises with it.</plot>
</movie>
NFO
