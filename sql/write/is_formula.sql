-- Whether a spreadsheet could run this text. Without a call or a link, a sign can run nothing.
-- The numbers are those of + - = and @.
ascii({text}) IN (43, 45, 61, 64) AND regexp_matches({text}, '^=|[(|!]')
