package subtitle

import (
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/unicode/norm"
)

// A codePage is a legacy encoding.
type codePage struct {
	name     string
	encoding encoding.Encoding

	// A code page for Chinese, Japanese or Korean has the characters of everyday use in one range of two-byte codes.
	firstEveryday, lastEveryday int
}

// decode returns UTF-8, with U+FFFD for each byte that the code page lacks.
func (p *codePage) decode(data []byte) []byte {
	text, _ := p.encoding.NewDecoder().Bytes(data) // These decoders never fail.
	if p.encoding == charmap.Windows1258 {
		return norm.NFC.Bytes(text) // It stores tone marks apart from their letters, which few fonts set well.
	}
	return text
}

func singleByte(name string, table *charmap.Charmap) *codePage {
	return &codePage{name: name, encoding: table}
}

// Each list has the most usual code page first. ISO 8859-1, -8, -9 and -11 are read as the Windows code pages that extend them.
var (
	western  = []*codePage{singleByte("Windows-1252", charmap.Windows1252), singleByte("ISO-8859-15", charmap.ISO8859_15), macRoman, cp850}
	central  = []*codePage{singleByte("Windows-1250", charmap.Windows1250), singleByte("ISO-8859-2", charmap.ISO8859_2)}
	romanian = []*codePage{central[0], central[1], singleByte("ISO-8859-16", charmap.ISO8859_16)}
	baltic   = []*codePage{
		singleByte("Windows-1257", charmap.Windows1257), singleByte("ISO-8859-13", charmap.ISO8859_13),
		singleByte("ISO-8859-4", charmap.ISO8859_4),
	}
	southern = []*codePage{singleByte("ISO-8859-3", charmap.ISO8859_3)}
	turkish  = []*codePage{singleByte("Windows-1254", charmap.Windows1254)}
	cyrillic = []*codePage{
		singleByte("Windows-1251", charmap.Windows1251), singleByte("KOI8-R", charmap.KOI8R), singleByte("KOI8-U", charmap.KOI8U),
		singleByte("CP866", charmap.CodePage866), singleByte("ISO-8859-5", charmap.ISO8859_5),
	}
	greek      = []*codePage{singleByte("Windows-1253", charmap.Windows1253), singleByte("ISO-8859-7", charmap.ISO8859_7)}
	hebrew     = []*codePage{singleByte("Windows-1255", charmap.Windows1255)}
	arabic     = []*codePage{singleByte("Windows-1256", charmap.Windows1256), singleByte("ISO-8859-6", charmap.ISO8859_6)}
	vietnamese = []*codePage{singleByte("Windows-1258", charmap.Windows1258)}
	thai       = []*codePage{singleByte("Windows-874", charmap.Windows874)}

	macRoman = singleByte("Mac Roman", charmap.Macintosh)
	cp850    = singleByte("CP850", charmap.CodePage850)

	gb18030  = &codePage{"GB18030", simplifiedchinese.GB18030, 0xb0a1, 0xd7f9}
	big5     = &codePage{"Big5", traditionalchinese.Big5, 0xa440, 0xc67e}
	shiftJIS = &codePage{"Shift_JIS", japanese.ShiftJIS, 0x889f, 0x9872}
	eucJP    = &codePage{"EUC-JP", japanese.EUCJP, 0xb0a1, 0xcfd3}
	eucKR    = &codePage{"EUC-KR", korean.EUCKR, 0xb0a1, 0xc8fe}
)

// An alphabet is how some languages are written.
type alphabet struct {
	languages string // their codes, with spaces between
	letters   string // those beyond ASCII, in lower case and roughly the most frequent first
	pages     []*codePage
}

// alphabets has the more widespread ones first, because a tie goes to the first. Those of Chinese, Japanese and Korean
// list only their most frequent characters.
var alphabets = []alphabet{
	{"en id ms tl fil sw la eu", "éñ", western},
	{"es gl ast", "éíáóñúü", western},
	{"fr br oc lb", "éàèêçôîùâûëïœ", western},
	{"pt", "ãéáçêíóõúàâô", western},
	{"de", "üäöß", western},
	{"it gd", "èàòùéì", western},
	{"nl af fy", "ëéïêèóöü", western},
	{"sv fi", "äöåé", western},
	{"da no nb nn", "åøæé", western},
	{"ca", "éàèóíçòúïü·", western},
	{"sq", "ëç", western},
	{"pl", "łęążóśćńź", central},
	{"cs", "íáěéřžšýčůňúťďó", central},
	{"sk", "áíčžšýéťúľôňäďóĺŕ", central},
	{"hu", "éáöóőíüúű", central},
	{"hr bs sr sl", "šžčćđ", central},
	{"ro", "ăîşţâșț", romanian},
	{"tr az", "ıüşçğöİâî", turkish},
	{"is fo ga", "ðáíéþóúæöýø", western},
	{"lt", "šėįųžąūčę", baltic},
	{"lv", "āēīšūņļžķčģ", baltic},
	{"et", "äõüöšž", []*codePage{baltic[0], western[0], western[1]}},
	{"vi", "đôưàáêóạếờớìãâảấệốộậủểợầịúơữíờởắềọẽứồựỏặẹăừổụòửýùẫũẳằỗễẻéỉẩĩỡèẵõỹỷỳẽỵ", vietnamese},
	{"eo mt", "ĉĝŭŝĵĥħżġċàèìòù", southern},
	{"ru kk ky tg mn uz", "оеатнисрвлмкдуяпыьзбчгйжшхюэцщфёъ", cyrillic},
	{"uk be", "оаиніетврсудкмлпязьбчгйжхцшющєїфўыэёґ", cyrillic},
	{"bg", "аеоитнрсвдклмпязъгбучщжйшцхфюь", cyrillic},
	{"sr mk bs", "аеоинтсрдмујвклпзгбшчћжцњљхђфќѓџѕ", cyrillic[:1]},
	{"el", "ατοενισρμπκυςηλάίέόγδήωθύχώφβξζψϊΐϋΰ", greek},
	{"he yi", "יוהאלתמרבנשכעדםחקפסזןגטצךףץ", hebrew},
	{"ar", "اليمنوتهأرعبكدفقسحةذجإىشصخطضزثغئءظآؤًَُِّْ", arabic},
	{"fa ur", "ايهنرمدوتبکسشلزخفگكچعقحآجپصطغضظذثئژءےہںھٹڈڑ", arabic[:1]},
	{"th", "าน่อรเ้กมงัยีวดทไลิคตหะบปจสแขพุืช็ใูโำึถผ์ณซธฉญษศภฟๆฝฮ๊๋ฐฤฎฏฒฬฑฆฌฯ", thai},
	{"zh yue", "的我你是了不们这一他么在有个好来人那要会就什没到说吗为想能上去道她很看可知得过吧还对里以都事子生时样也和下真现做大啊怎出点起天把开让给但谢着只些如家后儿多意别所话小自回然果发见心走定听觉太该当经妈用打再因呢女告最手前找行快而死先像等被从明中", []*codePage{gb18030}},
	{"zh yue", "的我你是了不們這一他麼在有個好來人那要會就什沒到說嗎為想能上去道她很看可知得過吧還對裡以都事子生時樣也和下真現做大啊怎出點起天把開讓給但謝著只些如家後兒多意別所話小自回然果發見心走定聽覺太該當經媽用打再因呢女告最手前找行快而死先像等被從明中", []*codePage{big5, gb18030}},
	{"ja", "いのなたてっんしかだはにとですうるらがあまこもれをそよくりおねさきどわけーちじゃえみつせめろやばごンスルトイ私何人", []*codePage{shiftJIS, eucJP}},
	{"ko", "이다는어그가고지요에아하나해을은서도니있게거리한야내기를사로네자데면했말들의시만라수할마안없우여제일까보무인었주것겠세정습", []*codePage{eucKR}},
}
