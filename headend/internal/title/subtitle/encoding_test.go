package subtitle

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

// dialogues has a few lines in each language, parted by "|", and the code pages that it is found in.
var dialogues = []struct{ language, pages, lines string }{
	{"en", "windows-1252", "It’s João, from Bogotá.|¶ Row, row, row your boat ¶|Wait… that’s £5?"},
	{"fr", "windows-1252 iso-8859-15 macintosh", "Marée haute|Où est passé le bateau de ton frère ?|Ça me fend le cœur, il était déjà là."},
	{"de", "windows-1252", "Schöne Grüße!|Wir müssen über die Brücke.|Das wäre mir zu gefährlich."},
	{"es", "windows-1252", "¿Dónde está el niño?|Mañana saldrá el último barco.|¡Qué frío hace aquí!"},
	{"pt", "windows-1252", "Não sei.|Você viu o avião?|A estação fica atrás da praça."},
	{"pl", "windows-1250 iso-8859-2", "Idą święta.|Gdzie się podziała łódź?|Może wrócą przed burzą."},
	{"cs", "windows-1250 iso-8859-2", "Už běžím, počkej!|Příliv přijde až večer.|Všechny lodě zůstaly v přístavu."},
	{"hu", "windows-1250", "Jó időnk lesz.|Hová tűnt a hajó?|Előbb kérdezd meg őket."},
	{"sr", "windows-1250", "Doći ću večeras.|Gde je naš čamac?|Možda će se vratiti između oluja."},
	{"sr", "windows-1251", "Доћи ћу вечерас.|Где је наш чамац?|Можда ће се вратити између олуја."},
	{"ro", "windows-1250", "Aşteaptă puţin.|Unde este barca fraţilor tăi?|Se întorc când răsare soarele."},
	{"tr", "windows-1254", "Işığı söndür.|Kardeşinin teknesi nereye kayboldu?|Fırtınadan önce döneceğiz."},
	{"lt", "windows-1257", "Ačiū, sėskis.|Kur dingo tavo tėvų valtis?|Jie grįš į uostą prieš audrą."},
	{"ru", "windows-1251 koi8-r ibm866 iso-8859-5", "Привет|Куда делась лодка твоего брата?|Они вернутся ещё до шторма."},
	{"uk", "windows-1251 koi8-u", "Привіт, їдемо!|Куди подівся човен твого брата?|Вони повернуться ще до шторму."},
	{"el", "windows-1253 iso-8859-7", "Άσε με ήσυχο.|Πού πήγε η βάρκα του αδελφού σου;|Θα γυρίσουν πριν από την καταιγίδα."},
	{"he", "windows-1255", "שלום לכולם|לאן נעלמה הסירה של אחיך?|הם יחזרו לפני הסערה."},
	{"ar", "windows-1256 iso-8859-6", "كيف حالك اليوم؟|أين ذهب قارب أخيك؟|سيعودون قبل العاصفة."},
	{"th", "windows-874", "สวัสดีครับ|เรือของพี่ชายคุณหายไปไหน|พวกเขาจะกลับมาก่อนพายุ"},
	{"vi", "windows-1258", "Đi đâu vâ\u0323y?|Thuyê\u0300n cu\u0309a anh đâu rô\u0300i?|Ho\u0323 se\u0303 vê\u0300 trươ\u0301c cơn ba\u0303o."},
	{"zh", "gbk", "你好吗？|你哥哥的船去哪儿了？|他们会在暴风雨之前回来。"},
	{"zh", "big5", "你好嗎？|你哥哥的船去哪裡了？|他們會在暴風雨之前回來。"},
	{"ja", "shift_jis euc-jp", "ありがとう|お兄さんの船はどこへ行ったの？|嵐の前には戻ってくるよ。"},
	{"ko", "euc-kr", "안녕하세요|형의 배는 어디로 갔어?|폭풍이 오기 전에 돌아올 거야."},
}

// srtOf returns a file with a cue for each line.
func srtOf(lines ...string) string {
	var file strings.Builder
	for i, line := range lines {
		fmt.Fprintf(&file, "%d\r\n00:%02d:01,000 --> 00:%02[2]d:02,000\r\n%s\r\n\r\n", i+1, i, line)
	}
	return file.String()
}

func encode(t *testing.T, page, text string) string {
	t.Helper()
	found, err := htmlindex.Get(page)
	if err != nil {
		t.Fatal(err)
	}
	data, err := found.NewEncoder().String(text)
	if err != nil {
		t.Fatalf("%q in %s: %v", text, page, err)
	}
	return data
}

// checkLines checks the texts of a file's cues, which are given with "|" between them, and returns the notes.
func checkLines(t *testing.T, file, language, want string) (notes string) {
	t.Helper()
	cues, allNotes, err := Parse([]byte(file), language)
	if err != nil {
		t.Fatal(err)
	}

	var texts []string
	for _, cue := range cues {
		texts = append(texts, cue.Text)
	}
	got := strings.Join(texts, "|")
	if got != norm.NFC.String(want) {
		t.Errorf("the text is %q, want %q", got, want)
	}
	return strings.Join(allNotes, "\n")
}

func TestTheLanguageSettlesACodePage(t *testing.T) {
	for _, d := range dialogues {
		for page := range strings.FieldsSeq(d.pages) {
			t.Run(d.language+" in "+page, func(t *testing.T) {
				lines := strings.Split(d.lines, "|")
				notes := checkLines(t, encode(t, page, srtOf(lines...)), d.language, d.lines)
				if notes != "" {
					t.Errorf("there is a note: %s", notes)
				}
			})
		}
	}
}

func TestOneLineIsEnoughWithTheLanguage(t *testing.T) {
	for _, d := range dialogues {
		for page := range strings.FieldsSeq(d.pages) {
			if page == "macintosh" {
				continue // It is too rare to be believed on one letter.
			}
			t.Run(d.language+" in "+page, func(t *testing.T) {
				line, _, _ := strings.Cut(d.lines, "|")
				checkLines(t, encode(t, page, srtOf(line)), d.language, line)
			})
		}
	}
}

func TestShortRussianIsReadInCapitalsToo(t *testing.T) {
	for _, line := range []string{"Да", "нет", "Эй!", "Ёж", "НЕТ!", "ПОМОГИТЕ", "КОНЕЦ ФИЛЬМА"} {
		checkLines(t, encode(t, "windows-1251", srtOf(line)), "ru", line)
	}
}

func TestWithoutTheLanguageACodePageIsGuessed(t *testing.T) {
	for _, d := range dialogues {
		for page := range strings.FieldsSeq(d.pages) {
			t.Run(d.language+" in "+page, func(t *testing.T) {
				lines := strings.Split(d.lines, "|")
				checkLines(t, encode(t, page, srtOf(lines...)), "", d.lines)
			})
		}
	}
}

const russian = "Куда делась лодка твоего брата?"

func TestAGuessIsNamedWithItsCure(t *testing.T) {
	notes := checkLines(t, encode(t, "koi8-r", srtOf(russian)), "", russian)
	if notes != "its encoding is guessed to be KOI8-R; if that is wrong, put the language in the file's name, or save it as UTF-8" {
		t.Errorf("the notes are %q", notes)
	}
}

func TestAWrongLanguageIsOverruledWithANote(t *testing.T) {
	notes := checkLines(t, encode(t, "windows-1251", srtOf(russian)), "en", russian)
	if !strings.Contains(notes, "Windows-1251, since the language en does not settle it") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestADoubtThatTheLanguageLeavesGetsANote(t *testing.T) {
	notes := checkLines(t, srtOf("\xc4\xc1"), "ru", "ДБ")
	if !strings.Contains(notes, "guessed") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestARepeatedSignDoesNotOverruleTheLanguage(t *testing.T) {
	lines := "End"
	for i := range 60 {
		lines += fmt.Sprintf(" %d-la¶", i)
	}
	checkLines(t, encode(t, "windows-1252", srtOf(lines)), "en", lines)
}

func TestAPriceIsNotTakenForPolish(t *testing.T) {
	checkLines(t, srtOf("Only \xa35."), "", "Only £5.")
}

func TestTheScriptDecidesBetweenChineseCodePages(t *testing.T) {
	checkLines(t, encode(t, "big5", srtOf("潮")), "zh-TW", "潮")
}

func TestTheDetectorTellsLanguagesApartThatTheirLettersDoNot(t *testing.T) {
	const danish = "Vi skal være der før de andre, og det er ikke til at gøre for en af dem."
	checkLines(t, encode(t, "windows-1252", srtOf(danish)), "", danish)
}

func TestEveryFormOfUnicodeIsReadWithoutANote(t *testing.T) {
	const line = "Marée, прилив, 潮 🌊"
	for name, form := range map[string]encoding.Encoding{
		"UTF-8":    unicode.UTF8,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE": utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
		"UTF-32BE": utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, mark := range []string{"", "\uFEFF"} {
			t.Run(fmt.Sprintf("%s %+q", name, mark), func(t *testing.T) {
				file, _ := form.NewEncoder().String(mark + srtOf(line))
				notes := checkLines(t, file+"\x00", "ru", line)
				if notes != "" {
					t.Errorf("there is a note: %s", notes)
				}
			})
		}
	}
}

func TestEachLineOfAMixedFileIsReadInItsOwnEncoding(t *testing.T) {
	checkLines(t, srtOf("Déjà l'été", "Mar\xe9e haute"), "fr", "Déjà l'été|Marée haute")
}

func TestALineThatIsUTF8ByChanceIsReadLikeTheRest(t *testing.T) {
	checkLines(t, encode(t, "windows-1251", srtOf("Ні", "Так, звісно")), "uk", "Ні|Так, звісно")
}

func TestAByteOrderMarkBeforeALegacyFileIsDropped(t *testing.T) {
	checkLines(t, "\uFEFF00:01,000 --> 00:02,000\nMar\xe9e", "fr", "Marée")
}

func TestUTF8CutInACharacterStaysUTF8(t *testing.T) {
	notes := checkLines(t, "00:01,000 --> 00:02,000\nПриве\xd1", "ru", "Приве\uFFFD")
	if !strings.Contains(notes, "damaged") {
		t.Errorf("the notes are %q", notes)
	}
}
