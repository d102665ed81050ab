package subtitle

import (
	"strings"

	"golang.org/x/text/language"
)

// knownLanguages has the languages that films are subtitled in. Each entry is a BCP 47 tag, followed by the names
// and the codes that people write for it, apart from its two- and three-letter codes in ISO 639-1 and 639-2/T. A file's name
// is held to this list because ISO 639-3 has a language for nearly every word of three letters.
const knownLanguages = `af afrikaans, am amharic, ar arabic العربية, as assamese, ast asturian, az azerbaijani, be belarusian,
	bg bulgarian български, bn bengali bangla, bo tibetan tib, br breton, bs bosnian, ca catalan català, ckb sorani,
	cs czech čeština cze cz, cy welsh wel, da danish dansk dk, de german deutsch ger, el greek ελληνικά gre gr, en english,
	eo esperanto, es spanish español espanol castellano castilian esp, es-419 latino, et estonian eesti, eu basque euskara baq,
	fa persian farsi per, fi finnish suomi, fil filipino, fo faroese, fr french français francais fre, fy frisian, ga irish,
	gd gaelic, gl galician galego, gu gujarati, ha hausa, he hebrew עברית iw, hi hindi, hr croatian hrvatski scr, ht haitian,
	hu hungarian magyar, hy armenian arm, id indonesian, ig igbo, is icelandic íslenska ice, it italian italiano,
	ja japanese 日本語 jp jap, jv javanese, ka georgian geo, kk kazakh, km khmer, kn kannada, ko korean 한국어 kr, ku kurdish,
	ky kyrgyz, la latin, lb luxembourgish, lo lao, lt lithuanian, lv latvian, mi maori mao, mk macedonian mac, ml malayalam,
	mn mongolian, mr marathi, ms malay may, mt maltese, my burmese bur, nb bokmål bokmal, ne nepali, nl dutch nederlands dut,
	nl-BE flemish, nn nynorsk, no norwegian norsk, oc occitan, or odia, pa punjabi, pl polish polski, ps pashto,
	pt portuguese português, pt-BR brazilian pob pb ptbr, ro romanian română rum, ru russian русский, sd sindhi,
	se sami, si sinhala sinhalese, sk slovak slovenčina slo, sl slovenian slovene slovenščina, so somali, sq albanian alb,
	sr serbian srpski српски scc, sv swedish svenska, sw swahili, ta tamil, te telugu, tg tajik, th thai ไทย, tk turkmen,
	tl tagalog, tr turkish türkçe, tt tatar, ug uyghur, uk ukrainian українська ua, ur urdu, uz uzbek, vi vietnamese, xh xhosa,
	yi yiddish, yo yoruba, yue cantonese, zh chinese mandarin 中文 chi cn, zh-Hans chs zhs 简体 简体中文,
	zh-Hant cht zht 繁體 繁體中文, zu zulu`

// knownVariants has the regions and scripts that people write in words, in the same form.
const knownVariants = `Hans simplified, Hant traditional, Latn latin lat, Cyrl cyrillic cyr, BR brazil brasil brazilian, PT portugal,
	419 latam latinoamérica latinoamerica latino, MX mexico mexican, ES spain españa, CA canada canadian, FR france,
	US usa american, GB uk british, TW taiwan`

var (
	languageOfWord = indexLanguages()
	variantOfWord  = indexWords(knownVariants)
)

// indexWords maps each word of a list to the first word of its entry.
func indexWords(list string) map[string]string {
	index := map[string]string{}
	for entry := range strings.SplitSeq(list, ",") {
		words := strings.Fields(entry)
		for _, word := range words {
			index[strings.ToLower(word)] = words[0]
		}
	}
	return index
}

func indexLanguages() map[string]string {
	index := indexWords(knownLanguages)
	for _, tag := range index {
		base, err := language.ParseBase(tag)
		if err == nil {
			index[base.ISO3()] = tag
		}
	}
	return index
}

// withVariant adds a script or a region, as a code or in words, to a language's tag. It fails if the word is neither,
// or if the tag has no place left for it.
func withVariant(tag, word string) (string, bool) {
	variant, isKnown := variantOfWord[word]
	if strings.HasPrefix(tag, "es") && (word == "la" || word == "lat" || word == "latin") {
		variant, isKnown = "419", true
	}
	if !isKnown {
		variant = word
	}

	base, script, region := language.Raw.Make(tag).Raw()
	newRegion, err := language.ParseRegion(variant)
	isRegion := err == nil && (isKnown || (len(variant) == 2 && newRegion.IsCountry()))
	newScript, err := language.ParseScript(variant)
	isScript := err == nil && (isKnown || variant == "arab")

	switch {
	case isRegion && (region == language.Region{} || region == newRegion):
		region = newRegion
	case isScript && (script == language.Script{} || script == newScript):
		script = newScript
	default:
		return tag, false
	}

	composed, err := language.Raw.Compose(base, script, region)
	return composed.String(), err == nil
}

// languageOfTrack returns the BCP 47 tag for what a container gives as a track's language, or "" if that is none.
// Any code is believed here, because the field can hold nothing else.
func languageOfTrack(code string) string {
	first, rest, _ := strings.Cut(strings.ReplaceAll(strings.ToLower(strings.TrimSpace(code)), "_", "-"), "-")

	tag, isKnown := languageOfWord[first]
	if !isKnown {
		parsed, err := language.Parse(first)
		base, _, _ := parsed.Raw()
		tag = base.String()
		namesNone := tag == "und" || tag == "mul" || tag == "mis" || tag == "zxx" || first == "unk"
		if err != nil || namesNone || base.IsPrivateUse() {
			return ""
		}
	}

	for word := range strings.SplitSeq(rest, "-") {
		tag, _ = withVariant(tag, word)
	}
	return tag
}
