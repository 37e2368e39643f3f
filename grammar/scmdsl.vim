" Highlighting of scmdsl models for Vim and Neovim.
if exists("b:current_syntax")
  finish
endif
scriptencoding utf-8

syntax keyword scmdslReserved for in if then else and or not mod
syntax keyword scmdslConstant pi inf true false
syntax match scmdslFunction /\<\h\w*\ze\s*(/
syntax match scmdslNumber /\v<\d[0-9_]*(\.\d[0-9_]*)?([eE][-+]?\d+)?\%?/
syntax match scmdslKeyword /\v(^\s*)@20<=(set|nodes|arcs|table|param|let|report|var|recourse|random|demand|ambiguity|policy|state|action|next)\ze\s+\K/
syntax match scmdslKeyword /\v(^\s*)@20<=(minimize|maximize|risk|final|discount|corr|cov)>(\s*[:[])@!/
syntax match scmdslKeyword /\v(\k|[])}"%])@4<=\s+(binary|integer|from|sheet|key|on|over|forever|start|step|within)>(\s*[=[])@!/
syntax match scmdslText /"[^"]*"/
syntax match scmdslComment /#.*/ contains=@Spell
syntax region scmdslTable start=/\v(^(nodes|arcs|table)\s.*)@200<=\{\ze\s*(#|$)/ end=/^\s*}/ contains=scmdslNumber,scmdslText,scmdslComment
syntax sync minlines=500

highlight default link scmdslReserved Keyword
highlight default link scmdslKeyword Statement
highlight default link scmdslConstant Constant
highlight default link scmdslFunction Function
highlight default link scmdslNumber Number
highlight default link scmdslText String
highlight default link scmdslComment Comment

let b:current_syntax = "scmdsl"
