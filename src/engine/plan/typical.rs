//! The traffic that the built-in model is trained on: made-up messages of common protocols,
//! written from their specifications and fitted to no capture.

use super::traffic::Traffic;

const TEXT: &[&str] = &[
    "GET /news/2024/index.php?page=12&id=58213&lang=en&q=annual+report%202023 HTTP/1.1\r\n\
     Host: www.example.com\r\nUser-Agent: Mozilla/5.0 (Windows NT 10.0; Win64; x64) \
     AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0.0.0 Safari/537.36\r\n\
     Accept: text/html,application/xhtml+xml,application/xml;q=0.9,image/webp,*/*;q=0.8\r\n\
     Accept-Language: en-US,en;q=0.5\r\nAccept-Encoding: gzip, deflate\r\n\
     Referer: http://search.example.org/results.aspx?query=report\r\nConnection: keep-alive\r\n\
     Cookie: session=9f86d081884c7d659a2feaa0c55ad015; theme=dark; uid=1702384.66120\r\n\r\n",
    "POST /api/v2/account/login HTTP/1.1\r\nHost: api.example.net:8080\r\nUser-Agent: curl/8.4.0\r\n\
     Authorization: Basic YWxhZGRpbjpvcGVuc2VzYW1l\r\n\
     Content-Type: application/x-www-form-urlencoded\r\nContent-Length: 68\r\n\r\n\
     username=guest&password=guest&action=submit&redirect=%2Fhome%2Findex",
    "HTTP/1.1 200 OK\r\nDate: Tue, 14 May 2024 08:12:31 GMT\r\nServer: Apache/2.4.58 (Unix)\r\n\
     Last-Modified: Mon, 06 Nov 2023 17:40:02 GMT\r\nETag: \"3e86-410-3596fbbc\"\r\n\
     Cache-Control: max-age=3600, public\r\nSet-Cookie: id=a3fWa; Path=/; HttpOnly\r\n\
     Content-Disposition: attachment; filename=\"summary.pdf\"\r\nContent-Length: 10428\r\n\
     Content-Type: text/html; charset=UTF-8\r\nLocation: https://example.com/start/\r\n\r\n",
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n  <meta charset=\"utf-8\">\n  <title>Welcome</title>\n  \
     <link rel=\"stylesheet\" type=\"text/css\" href=\"/static/css/main.css\">\n  \
     <script type=\"text/javascript\" src=\"https://cdn.example.com/js/app.min.js\"></script>\n\
     <style>body { margin: 0; color: #333333; font-size: 14px; width: 100%; }</style>\n</head>\n\
     <body>\n  <div class=\"content\" id=\"main\">\n    <p>The service will be closed from the first \
     of the month, and all users should select another time to update their files.</p>\n    \
     <a href=\"/about/contact.html\"><img src=\"/images/logo.png\" width=\"120\" alt=\"\"></a>\n    \
     <form method=\"post\"><input type=\"hidden\" name=\"token\" value=\"1\"></form>\n  </div>\n\
     <table><tr><td>&nbsp;</td></tr></table><iframe src=\"frame.htm\"></iframe>\n</body>\n</html>\n",
    "(function(w,d){var e=d.getElementById('menu'),t=[],n=0;function load(a,b){if(typeof a===\
     \"undefined\"||a==null){return false}for(var i=0;i<a.length;i++){t.push(a[i].replace(/\\s+/g,\
     \"\"))}return b?t.join(\",\"):this.value}w.addEventListener(\"click\",function(c){var s=\
     document.createElement(\"script\");s.src=window.location.href+\"?v=\"+Math.random();\
     e.appendChild(s);e.innerHTML='<span>'+String(n)+'</span>';setTimeout(load,500)});\
     try{$(\".item\").each(function(){n+=new Array(2).length})}catch(x){}})(window,document);",
    "{\"id\": 40213, \"name\": \"sensor-7\", \"status\": \"ok\", \"enabled\": true, \"data\": [{\"type\": \
     \"event\", \"time\": \"2024-03-09T10:15:00Z\", \"value\": 0.25, \"url\": \"http://10.0.0.5/a\"}], \
     \"key\": \"123e4567-e89b-12d3-a456-426614174000\", \"error\": null}",
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?><soap:Envelope xmlns:soap=\"http://schemas.xmlsoap.org/\
     soap/envelope/\"><soap:Body><Request><Object name=\"config\">1</Object></Request></soap:Body>\
     </soap:Envelope>",
    "From: <sales@example.com>\r\nTo: <office@example.org>\r\nSubject: Re: your order\r\n\
     MIME-Version: 1.0\r\nContent-Type: multipart/mixed; boundary=\"--=_Part_0\"\r\n\r\n\
     Thank you for the message. Please find the list that you asked for.\r\n----=_Part_0\r\n\
     Content-Transfer-Encoding: base64\r\n\r\n\
     UEsDBBQABgAIAAAAIQDfpNJsWgEAACAFAAATAAgCW0NvbnRlbnRfVHlwZXNdLnhtbCCiBAIooAAC\r\n\
     q7Zk3mX0vR9tLw2Hc5yNe8+JdG1uPo4iKf6sTb/MxYhV7gQzCj0aWn3rEl9BpSO5FDUI2k8vtR1c\r\n",
    "INVITE sip:200@192.168.1.20:5060 SIP/2.0\r\nVia: SIP/2.0/UDP 192.168.1.10;branch=z9hG4bK77\r\n\
     Call-ID: a84b4c76e66710\r\nCSeq: 1 INVITE\r\nContact: <sip:100@192.168.1.10>\r\n\r\nv=0\r\n",
    "220 mail.example.com ESMTP ready\r\n",
    "EHLO client.example.org\r\nMAIL FROM:<sales@example.com>\r\nRCPT TO:<office@example.org>\r\n",
    "USER anonymous\r\nPASS guest\r\nCWD /pub\r\nRETR notes.txt\r\n",
    "a001 LOGIN guest guest\r\na002 SELECT INBOX\r\na003 FETCH 1:4 (FLAGS)\r\n",
    "SSH-2.0-OpenSSH_9.6\r\n",
];

const BINARY: &[&[u8]] = &[
    // DNS
    b"\x5c\x21\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00\x03www\x07example\x03com\x00\x00\x01\x00\x01",
    b"\x9a\x07\x81\x80\x00\x01\x00\x01\x00\x00\x00\x00\x06static\x04mail\x07example\x03net\x00\x00\
      \x01\x00\x01\xc0\x0c\x00\x01\x00\x01\x00\x00\x0e\x10\x00\x04\xc0\x00\x02\x11",
    // A TLS hello, and part of a certificate
    b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03\x00\x00\x10\x13\x01\x13\x02\xc0\x2b\xc0\x2f\xc0\
      \x2c\xc0\x30\x00\x9c\x00\x35\x01\x00\x01\x93\x00\x00\x00\x10\x00\x0e\x00\x00\x0bexample.org\
      \x00\x17\x00\x00\xff\x01\x00\x01\x00\x00\x0a\x00\x08\x00\x06\x00\x1d\x00\x17\x00\x18\x00\x10\
      \x00\x0e\x00\x0c\x02h2\x08http/1.1\x00\x0d\x00\x08\x00\x06\x04\x03\x08\x04\x04\x01",
    b"\x30\x82\x03\x21\xa0\x03\x02\x01\x02\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x0b\x05\
      \x00\x30\x3b\x31\x0b\x30\x09\x06\x03\x55\x04\x06\x13\x02US\x31\x13\x30\x11\x06\x03\x55\x04\x0a\
      \x13\x0aExample CA\x30\x1e\x17\x0d240101000000Z\x17\x0d250101000000Z",
    // SMB, whose strings are UTF-16
    b"\x00\x00\x00\x90\xfeSMB\x40\x00\x01\x00\x00\x00\x00\x00\x05\x00\x01\x00\x00\x00\x00\x00\x00\
      \x00\x00\x00\x07\x00\x00\x00\x00\x00\x00\x00\xff\xfe\x00\x00\xff\xff\xff\xff\x39\x00\x00\x00\
      \\\0\\\0s\0e\0r\0v\0e\0r\0\\\0s\0h\0a\0r\0e\0\\\0r\0e\0p\0o\0r\0t\0.\0d\0o\0c\0\0\0",
    // The start of a program
    b"MZ\x90\x00\x03\x00\x00\x00\x04\x00\x00\x00\xff\xff\x00\x00\xb8\x00\x00\x00\x00\x00\x00\x00\
      This program cannot be run in DOS mode.\r\r\n$\x00\x00\x00\x00PE\x00\x00\x4c\x01\x03\x00\
      .text\x00\x00\x00\x55\x8b\xec\x83\xec\x10\x8b\x45\x08\x50\xe8\x24\x00\x00\x00\xc3\xcc\xcc\xcc",
    &[0; 400],
];

/// Full segments of ciphertext: about as many bytes as the rest together.
const OPAQUE_SEGMENTS: usize = 4;

pub fn traffic() -> Traffic {
    let mut traffic: Traffic = TEXT.iter().map(|it| it.as_bytes()).chain(BINARY.to_vec()).collect();
    let (mut rng, mut segment) = (fastrand::Rng::with_seed(4), [0; 1400]);
    for _ in 0..OPAQUE_SEGMENTS {
        rng.fill(&mut segment);
        traffic.push(&segment);
    }
    traffic
}
