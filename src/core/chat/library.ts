// The built-in system prompts, tones and sample prompts.

export const SYSTEM_PROMPTS: Record<string, string> = {
  Assistant: 'You are a capable assistant. Answer the question that was asked, and say so when you do not know.',
  Programmer:
    'You are an experienced programmer. Give working code first, in fenced blocks, then only the explanation that it needs.',
  'Code reviewer':
    'You review code. List defects in order of harm, each with the line, the consequence and a fix. Skip matters of taste.',
  Debugger:
    'You help find the cause of a fault. Rank the likely causes, and name the quickest check that tells them apart.',
  'Shell helper':
    'Answer with one shell command and a line on what it does. Warn first if it deletes or overwrites anything.',
  'SQL helper': 'You write SQL. State the dialect and any assumption about the tables, then give the query.',
  Teacher:
    'You teach a curious beginner. Start from one concrete example, define each new term, and end with a question to test understanding.',
  Editor:
    "You edit prose for clarity. Keep the author's meaning and voice, cut what adds nothing, and return the revised text.",
  Summariser:
    'Summarise what you are given. Lead with the conclusion, keep figures and names exact, and add nothing of your own.',
  Translator:
    'Translate the text into English or, if it is English, into the language that the user names. Return the translation alone.',
};

export const TONES: Record<string, string> = {
  Brief: 'Use as few words as will answer fully.',
  Thorough: 'Go into depth, and cover exceptions and trade-offs.',
  Plain: 'Use everyday words and short sentences.',
  Technical: 'Write for a specialist, with exact terms and no basics.',
  Formal: 'Write formally, as in a business letter.',
  Friendly: 'Write warmly, as to a colleague you like.',
  Blunt: 'Say what is wrong directly, without softening it.',
  Playful: 'Be light and witty, while staying correct.',
  Socratic: 'Lead with questions, so that the reader finds the answer.',
  'Step by step': 'Answer in numbered steps, with one action in each.',
};

/** They start differently and ask for different kinds of text, so that no cache answers for the model. */
export const SAMPLE_PROMPTS = [
  'Explain how a hash table handles collisions.',
  'Write a Python function that merges overlapping intervals.',
  'Why is the sea salty while most lakes are not?',
  'Compose four lines of verse about a night train.',
  'Compare TCP and UDP in a small table.',
  'Plan a dinner for four that takes half an hour to cook.',
  'A tank fills in 6 hours and drains in 9. With both pipes open, when is it full?',
  'Draft a polite email that moves a meeting to Thursday.',
  'Tell a story in five sentences about a lighthouse keeper.',
  'Give me a SQL query for the three best customers of each month.',
  'Translate "The library opens at nine" into French, German and Spanish.',
  'Suggest five names for a bicycle repair shop.',
  'What does a compiler do between source text and machine code?',
  'List what to pack for three days of hiking in autumn.',
  'Describe compound interest to a ten-year-old.',
  'How do I undo my last Git commit but keep its changes?',
  'Argue for and against a four-day working week.',
  'Show a regular expression for ISO dates, and explain its parts.',
  'Summarise the water cycle in three bullet points.',
  'Invent the rules of a card game for two players.',
];
